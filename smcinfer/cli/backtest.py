"""`smcinfer backtest`"""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.cluster import cluster
from smcinfer.cli.data import reads_data
from smcinfer.cli.model_options import Parts, Prior
from smcinfer.cli.output import check_folder, deliver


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
    models: Annotated[str, Option(help="As for fit's --model, separated by commas.")] = "sv",
    start: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="The first forecast; without dates, the returns before it.  [default: half way]",
        ),
    ] = None,
    risk: options.Risk = None,
    priors: options.Priors = "stochvol",
    prior: Prior = None,
    param_particles: Annotated[int, Option(help="Draws of the parameters.")] = 1000,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Test models' daily forecasts and value at risk, on data that they had not yet seen."""
    names = [name.strip() for name in models.split(",") if name.strip() != "ewma"]
    built = {name: parts.build(name, priors, prior) for name in names}
    risks = options.numbers("--risk", risk or "0.01,0.05", float)
    first = int(start) if start and start.isdigit() and y.index.name != "date" else start
    check_folder(out, _FILES, overwrite)
    with cluster(scheduler, workers) as where:
        study = smc.backtest(y, built, first, risks, seed, param_particles=param_particles, **where)
    document = {"table": study.table.to_dict("index"), "best": study.best}
    document |= {"seed": study.seed, "warnings": study.warnings}
    makers = {name: partial(make, study) for name, make in _FILES.items()}
    deliver(document if json else study, out, makers, study)
