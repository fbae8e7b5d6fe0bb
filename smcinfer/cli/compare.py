"""`smcinfer compare`"""

from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.cluster import cluster
from smcinfer.cli.data import reads_data
from smcinfer.cli.model_options import Parts, Prior
from smcinfer.cli.output import check_folder, deliver

_TABLE, _FIGURE = "comparison.csv", "comparison.png"


@reads_data
def compare(
    y: Any,
    parts: Parts,
    estimators: Annotated[
        str | None,
        Option("--estimators", "--estimator", help="Filters to compare; by default bpf,nupf."),
    ] = None,
    particles: Annotated[str | None, Option(help="Counts to compare; by default 100.")] = None,
    models: Annotated[
        str | None, Option(help="Instead, models to compare by evidence, such as sv,sv-t.")
    ] = None,
    trials: Annotated[int, Option("--trials", "--chains", help="Chains for each row.")] = 4,
    model_name: options.ModelName = "sv",
    priors: options.Priors = "stochvol",
    prior: Prior = None,
    fix: options.Fix = None,
    step: options.Step = None,
    resampling: options.Resampling = None,
    ess_threshold: options.Threshold = None,
    draws: options.Draws = 5000,
    warmup: options.Warmup = 1000,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Compare filters by mixing and bias, or models by their evidence."""
    counts = (
        options.numbers("--particles", particles, int) if particles else [None if models else 100]
    )
    rows = [
        options.build_estimator(name, count, step, resampling, ess_threshold)
        for count in counts
        for name in (estimators or ("guided" if models else "bpf,nupf")).split(",")
    ]
    if models and estimators is None and rows == [smc.GuidedPF()]:
        rows = [None]
    names = (models or model_name).split(",")
    built = [parts.build(name.strip(), priors, prior, fix) for name in names]
    several = bool(models) or len(built) > 1
    compared: tuple[Any, Any] = (
        (built, rows[0] if len(rows) == 1 else rows) if several else (built[0], rows)
    )
    check_folder(out, (_TABLE, _FIGURE), overwrite)

    with cluster(scheduler, workers) as where:
        result = smc.compare(y, *compared, draws, warmup, seed=seed, trials=trials, **where)
    table = result.table.to_dict("index") if json else None
    document = {"table": table, "seed": result.seed, "warnings": result.warnings}
    makers: dict[str, Any] = {_TABLE: lambda: result.table, _FIGURE: result.plot}
    deliver(document if json else result, out, makers, result)
