"""`smcinfer fit`"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Annotated, Any

from typer import Exit, Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.cluster import cluster
from smcinfer.cli.data import reads_data
from smcinfer.cli.fit_columns import check_output, fit_columns
from smcinfer.cli.forecast import forecast_files
from smcinfer.cli.model_options import Parts, Prior
from smcinfer.cli.output import check_folder, deliver, tell
from smcinfer.cli.process import aside
from smcinfer.errors import InputError, require_choice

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
    parts: Parts,
    model_name: options.ModelName = "sv",
    priors: options.Priors = "stochvol",
    prior: Prior = None,
    fix: options.Fix = None,
    estimator: Annotated[
        str | None,
        Option(
            help="guided, bpf, nupf, pspf, apf or rpf; by default the guided filter, in batches."
        ),
    ] = None,
    particles: Annotated[int | None, Option(help="By default a pilot run chooses.")] = None,
    step: options.Step = None,
    resampling: options.Resampling = None,
    ess_threshold: options.Threshold = None,
    sampler: Annotated[str, Option(help="pmh (particle Metropolis-Hastings) or emcee.")] = "pmh",
    proposal: Annotated[
        str | None, Option(help="For pmh: independence (the default) or random-walk.")
    ] = None,
    draws: options.Draws = 5000,
    ess: Annotated[
        int | None,
        Option(help="Stop once converged with so many effective draws; --draws is then the most."),
    ] = None,
    warmup: options.Warmup = 1000,
    chains: Annotated[
        int | None, Option("--chains", "--walkers", help="By default 4, or 16 or more for emcee.")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    all_columns: Annotated[
        bool, Option("--all-columns", help="Fit every series in the file, into one table.")
    ] = False,
    horizon: options.Horizon = 20,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: Annotated[
        bool, Option("--resume", help="Finish the run in that folder, or extend it to --draws.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Fit a stochastic-volatility model by particle Metropolis-Hastings."""
    from smcinfer.inference.pmmh.sampled import is_checkpointed
    from smcinfer.models.model import settled

    model = parts.build(model_name, priors, prior, fix)
    if all_columns:  # a regressor is not a series to fit
        y = {name: returns for name, returns in y.items() if name not in parts.columns_read}
    else:  # so that all its parameters are known
        model = settled(model, y)
    chosen = options.build_estimator(
        estimator or "guided", particles, step, resampling, ess_threshold
    )
    if estimator is None and chosen == smc.GuidedPF():
        chosen = None
    settings = {"model": model, "estimator": chosen, "draws": draws, "warmup": warmup, "seed": seed}
    settings |= _sampler_settings(sampler, proposal, chains, model)
    settings |= {"ess": ess, "resume": resume, "overwrite": overwrite}
    if resume and out is None:
        raise InputError("--resume needs the --out folder of the run.")
    if all_columns:
        check_output(out, resume, overwrite)
        with cluster(scheduler, workers) as where:
            return fit_columns(y, settings | where, out, json)
    files = _FILES | (_CHAIN_PLOTS if options.free_parameters(model) else {})
    files |= forecast_files(horizon)
    saved = out / "fit.nc" if out else None
    if saved and saved.is_file() and not (overwrite or resume):
        raise InputError(f"{saved} exists: add --resume to go on from it, or --overwrite.")
    check_folder(out, ["fit.nc", *files], overwrite or bool(resume and saved and saved.exists()))

    with _compiling_checks(y, model), cluster(scheduler, workers) as where:
        result = smc.fit(y, checkpoint=saved, **settings, **where)
    makers: dict[str, Callable[[], Any]] = {}
    if is_checkpointed(result):
        tell(f"Saved the fit as {saved}")
    else:  # a checkpoint that fails only warns, and this must not
        makers["fit.nc"] = lambda: result
    if result.finished:
        makers |= {name: partial(make, result) for name, make in files.items()}
    printed = _document(result, model_name, sampler) if json else result
    deliver(printed, out, makers, result if result.finished else None, _CHAIN_PLOTS)
    if not result.finished:
        raise Exit(130)


def _compiling_checks(y: Any, model: "smc.Model") -> AbstractContextManager[Any]:
    """On a first run, another core compiles what the printout needs while this one compiles."""
    from smcinfer.filters.binding import bind
    from smcinfer.inference.model_checks import one_step_residuals
    from smcinfer.kernels.compiler.cache import is_first_run

    def rehearse() -> None:
        one_step_residuals(y, model, bind(y, model, smc.BPF()).guess())

    return aside(rehearse) if is_first_run() else nullcontext()


def _sampler_settings(
    sampler: str, proposal: str | None, chains: int | None, model: "smc.Model"
) -> dict[str, Any]:
    from smcinfer.inference.pmmh.proposals.walkers import Ensemble, usual_walkers

    require_choice("--sampler", sampler, ("pmh", "emcee"))
    if sampler == "pmh":
        return {"proposal": proposal, "chains": 4 if chains is None else chains}
    if proposal is not None:
        raise InputError("emcee has moves of its own, so it takes no --proposal.")
    walkers = usual_walkers(len(options.free_parameters(model))) if chains is None else chains
    return {"proposal": Ensemble(), "chains": walkers}


def _document(result: "smc.Fit", model_name: str, sampler: str) -> dict[str, Any]:
    from smcinfer.inference.result import advice_of

    return {
        "model": model_name,
        "observations": len(result.y),
        "estimator": str(result.estimator),
        "particles": getattr(result.estimator, "particles", None),
        "sampler": sampler,
        "exact": result.exact,
        "seed": result.seed,
        "summary": result.summary().to_dict("index"),
        "acceptance_rate": result.acceptance_rate,
        "log_likelihood_sd": result.log_likelihood_sd,
        "log_evidence": result.log_evidence if result.exact else None,
        "log_evidence_error": result.log_evidence_error if result.exact else None,
        "converged": result.converged,
        "warnings": result.warnings,
        "advice": advice_of(result),
    }
