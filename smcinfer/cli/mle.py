"""`smcinfer mle`"""

from functools import partial
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.data import reads_data
from smcinfer.cli.forecast import forecast_files
from smcinfer.cli.model_options import Parts
from smcinfer.cli.output import check_folder, deliver


@reads_data
def mle(
    y: Any,
    parts: Parts,
    model_name: options.ModelName = "sv",
    fix: options.Fix = None,
    estimator: Annotated[
        str | None, Option(help="guided (the default), bpf or pspf, in its smooth mode; or grid.")
    ] = None,
    particles: Annotated[int | None, Option(help="By default enough for a small error.")] = None,
    optimizer: Annotated[str, Option(help="A method of scipy.optimize.minimize.")] = "L-BFGS-B",
    starts: Annotated[int | None, Option(help="Starting points; by default 2 or 3.")] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    horizon: options.Horizon = 20,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Fit a stochastic-volatility model by maximum simulated likelihood."""
    from smcinfer.inference.result import advice_of

    model = parts.build(model_name, fix=fix)
    name = (estimator or "guided").lower()
    resampling = None if name in ("nupf", "grid") else "continuous"  # mle says why not NuPF
    chosen = options.build_estimator(name, particles, None, resampling, None)
    if estimator is None and particles is None:
        chosen = None
    files = {"mle.nc": lambda result: result, "summary.csv": lambda result: result.summary()}
    files |= {"profile.png": lambda result: result.plot()} if options.free_parameters(model) else {}
    files |= forecast_files(horizon)
    check_folder(out, files, overwrite)

    result = smc.mle(y, model, chosen, optimizer, seed, starts=starts, workers=workers)
    plain = ("llf", "llf_error", "aic", "bic", "seed", "converged", "warnings")
    document = {"model": model_name, "estimator": str(result.estimator)}
    document |= {"summary": result.summary().to_dict("index")}
    document |= {name: getattr(result, name) for name in plain} | {"advice": advice_of(result)}
    makers = {name: partial(make, result) for name, make in files.items()}
    deliver(document if json else result, out, makers, result)
