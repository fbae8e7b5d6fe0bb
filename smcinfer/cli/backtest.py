"""`smcinfer backtest`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.cluster import cluster
from smcinfer.cli.data import reads_data
from smcinfer.cli.model_options import Parts, Prior
from smcinfer.cli.output import check_folder, deliver, tell
from smcinfer.errors import InputError

_CHECKPOINT = "backtest.checkpoint"


def _daily(study: Any) -> Any:
    import pandas as pd

    return pd.concat(study.daily, names=["model"]).assign(units=study.daily["ewma"].attrs["units"])


_FILES: dict[str, Callable[[Any], Any]] = {
    "backtest.csv": lambda study: study.table,
    "daily.csv": _daily,
    "backtest.png": lambda study: study.plot(),
}


@reads_data
def backtest(
    y: Any,
    parts: Parts,
    models: Annotated[
        str,
        Option(
            help="With commas between: names as for fit's --model, gjr, egarch, or a file of your "
            "own forecasts, with dates and var_1."
        ),
    ] = "sv",
    start: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="The first forecast; without dates, the returns before it.  [default: half way]",
        ),
    ] = None,
    weights: options.Weights = None,
    risk: options.Risk = None,
    horizon: Annotated[int, Option(help="Periods in each forecast. They do not overlap.")] = 1,
    window: Annotated[
        int | None, Option(help="Learn from only so many latest returns.  [default: all]")
    ] = None,
    refit: Annotated[
        int | None,
        Option(help="Periods between refits.  [default: 21, but SV with no window learns daily]"),
    ] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Add rows whose levels adapt to past hits.")
    ] = False,
    priors: options.Priors = "stochvol",
    prior: Prior = None,
    param_particles: Annotated[int, Option(help="Draws of the parameters.")] = 1000,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Finish the backtest that was interrupted in that folder.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Test models' daily forecasts and value at risk, on data that they had not yet seen."""
    from smcinfer.inference.backtest.entrants import by_name
    from smcinfer.models.catalogue import NAMES

    names = dict.fromkeys(name.strip() for name in models.split(",") if name.strip() != "ewma")
    built = {
        name: parts.build(entry, priors, prior) if entry in NAMES else entry
        for name, entry in by_name(list(names)).items()
    }
    risks = options.numbers("--risk", risk or "0.01,0.05", float)
    first = int(start) if start and start.isdigit() and y.index.name != "date" else start
    checkpoint = _checkpoint(out, resume, overwrite)
    settings: dict[str, Any] = {"horizon": horizon, "window": window, "refit": refit}
    settings |= {"calibrate": calibrate, "param_particles": param_particles, "weights": weights}
    settings |= {"checkpoint": checkpoint, "resume": resume, "overwrite": overwrite}
    try:
        with cluster(scheduler, workers) as where:
            study = smc.backtest(y, built, first, risks, seed, **settings, **where)
    except (KeyboardInterrupt, SystemExit):
        if checkpoint is not None and checkpoint.exists():
            tell(f"Interrupted. The work so far is in {checkpoint}: add --resume to go on.")
        raise
    document = {"table": study.table.to_dict("index"), "best": study.best}
    document |= {"seed": study.seed, "warnings": study.warnings}
    makers = {name: partial(make, study) for name, make in _FILES.items()}
    deliver(document if json else study, out, makers, study)
    if checkpoint is not None:
        checkpoint.unlink(missing_ok=True)


def _checkpoint(out: Path | None, resume: bool, overwrite: bool) -> Path | None:
    if out is None:
        if resume:
            raise InputError("--resume needs the --out folder of the run.")
        return None
    path = out / _CHECKPOINT
    if path.exists() and not (resume or overwrite):
        raise InputError(f"{path} exists: add --resume to go on from it, or --overwrite.")
    check_folder(out, _FILES, overwrite or (resume and path.exists()))
    return path
