"""`smcinfer fit`"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from typer import Exit, Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.data import reads_data
from smcinfer.cli.forecast import forecast_files
from smcinfer.cli.output import check_folder, print_json, write_files
from smcinfer.errors import InputError

_FILES: dict[str, Callable[["smc.Fit"], Any]] = {
    "summary.csv": lambda fit: fit.summary(),
}
_CHAIN_PLOTS: dict[str, Callable[["smc.Fit"], Any]] = {
    "trace.png": lambda fit: fit.plot("trace"),
    "acf.png": lambda fit: fit.plot("acf"),
    "pair.png": lambda fit: fit.plot("pair"),
}


@reads_data
def fit(
    y: Any,
    model_name: options.ModelName = "sv",
    priors: options.Priors = "stochvol",
    fix: options.Fix = None,
    estimator: Annotated[str, Option(help="guided, bpf, nupf or pspf.")] = "guided",
    particles: Annotated[int | None, Option(help="By default a pilot run chooses.")] = None,
    step: options.Step = None,
    resampling: options.Resampling = None,
    ess_threshold: options.Threshold = None,
    proposal: Annotated[str, Option(help="independence or random-walk.")] = "independence",
    draws: options.Draws = 5000,
    warmup: options.Warmup = 1000,
    chains: Annotated[int, Option(help="Independent chains.")] = 4,
    seed: options.Seed = None,
    workers: options.Workers = None,
    horizon: options.Horizon = 20,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Finish the run in that folder, or extend it to --draws.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Fit a stochastic-volatility model by particle Metropolis-Hastings."""
    model = options.build_model(model_name, priors, fix)
    chosen = options.build_estimator(estimator, particles, step, resampling, ess_threshold)
    files = _FILES | (_CHAIN_PLOTS if model._parameters.free else {})
    files |= forecast_files(horizon)
    if resume and out is None:
        raise InputError("--resume needs the --out folder of the run.")
    saved = out / "fit.nc" if out else None
    if saved and saved.is_file() and not (overwrite or resume):
        raise InputError(f"{saved} exists: add --resume to go on from it, or --overwrite.")
    check_folder(out, ["fit.nc", *files], overwrite or bool(resume and saved and saved.exists()))

    result = smc.fit(
        y,
        model,
        chosen,
        draws,
        warmup,
        chains,
        seed,
        workers,
        proposal=proposal,
        checkpoint=saved,
        resume=resume,
        overwrite=overwrite,
    )
    if json:
        print_json(_document(result, model_name))
    else:
        print(result._report(), flush=True)
    if saved:
        result.save(saved)  # a checkpoint that fails only warns, and this must not
        print(f"Saved the fit as {saved}", file=sys.stderr)
    if not result.finished:
        raise Exit(130)
    write_files(out, {name: partial(make, result) for name, make in files.items()})


def _document(result: "smc.Fit", model_name: str) -> dict[str, Any]:
    return {
        "model": model_name,
        "observations": len(result.y),
        "estimator": str(result.estimator),
        "particles": result.estimator.particles,
        "exact": result.exact,
        "seed": result.seed,
        "summary": result.summary().to_dict("index"),
        "acceptance_rate": result.acceptance_rate,
        "log_likelihood_sd": result.log_likelihood_sd,
        "log_evidence": result.log_evidence if result.exact else None,
        "log_evidence_error": result.log_evidence_error if result.exact else None,
        "converged": result.converged,
        "warnings": result.warnings,
    }
