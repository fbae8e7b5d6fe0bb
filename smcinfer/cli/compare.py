"""`smcinfer compare`"""

from typing import Annotated

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.output import check_folder, print_json, write_files
from smcinfer.errors import InputError

_TABLE, _FIGURE = "comparison.csv", "comparison.png"


def compare(
    data: options.Data,
    estimators: Annotated[str, Option(help="Filters, separated by commas.")] = "bpf,nupf",
    particles: Annotated[str, Option(help="Particle counts, separated by commas.")] = "100",
    trials: Annotated[int, Option("--trials", "--chains", help="Chains for each row.")] = 4,
    model_name: options.ModelName = "sv",
    priors: options.Priors = "stochvol",
    fix: options.Fix = None,
    step: options.Step = None,
    resampling: options.Resampling = "systematic",
    ess_threshold: options.Threshold = None,
    draws: options.Draws = 5000,
    warmup: options.Warmup = 500,
    seed: options.Seed = None,
    workers: options.Workers = None,
    column: options.Column = None,
    kind: options.Kind = None,
    start: options.Start = None,
    end: options.End = None,
    demean: options.Demean = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Compare filters in particle MH: how well each mixes, and how far its posterior shifts."""
    y = options.read_data(data, column, kind, start, end, demean)
    model = options.build_model(model_name, priors, fix)
    rows = [
        options.build_estimator(name.strip(), count, step, resampling, ess_threshold)
        for count in _counts(particles)
        for name in estimators.split(",")
    ]
    check_folder(out, (_TABLE, _FIGURE), overwrite)

    result = smc.compare(y, model, rows, draws, warmup, seed=seed, workers=workers, trials=trials)
    if json:
        table = result.table.to_dict("index")
        print_json({"table": table, "seed": result.seed, "warnings": result.warnings})
    else:
        print(result._report(), flush=True)
    write_files(out, {_TABLE: lambda: result.table, _FIGURE: result.plot})


def _counts(particles: str) -> list[int]:
    try:
        return [int(count) for count in particles.split(",")]
    except ValueError:
        raise InputError(f"--particles takes counts such as 100,500, not {particles!r}.") from None
