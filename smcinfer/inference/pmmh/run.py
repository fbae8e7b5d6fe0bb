"""`fit`: the front door to particle Metropolis-Hastings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from smcinfer.errors import InputError, require_choice, require_count, warn
from smcinfer.filters import defaults
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.likelihood import Likelihood, resolve_seed
from smcinfer.filters.registry import describe_estimator
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.pmmh.chains import AnyProposal
from smcinfer.inference.pmmh.drawing import Interrupted, datasets, extended, require_room
from smcinfer.inference.pmmh.metropolis import Chain
from smcinfer.inference.pmmh.proposals.random_walk import RandomWalk
from smcinfer.inference.pmmh.proposals.walkers import Ensemble, require_walkers
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.warmup import warm_up
from smcinfer.inference.start import first_guess
from smcinfer.inference.target import Target
from smcinfer.limits import require_within
from smcinfer.models.model import Model
from smcinfer.models.parameters import Parameters
from smcinfer.models.records import describe_model, is_described_by
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.report import storage
from smcinfer.report.files import require_writable_folder
from smcinfer.series.continuation import first_difference

Start: TypeAlias = Mapping[str, float] | Sequence[Mapping[str, float]] | None
ProposalChoice: TypeAlias = AnyProposal | Mapping[str, float] | str | None


def fit(
    y: Any,
    model: Model | None = None,
    estimator: Estimator | None = None,
    draws: int = 5000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    workers: int | None = None,
    *,
    proposal: ProposalChoice = None,
    start: Start = None,
    progress: bool = True,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    executor: Any = None,
) -> Fit:
    """Sample the posterior of a model's parameters by particle Metropolis-Hastings.

    Args:
        y: The observations, oldest first unless dated. NaN is a missing value.
        model: By default `StochasticVolatility()`.
        estimator: By default `GuidedPF()` where it suits the model, and otherwise `BPF()`. Without
            a particle count, a pilot run chooses one.
        draws: Iterations kept from each chain.
        warmup: Iterations before those, in which the proposal adapts. They are stored apart.
        chains: Independent chains. R-hat needs at least two.
        seed: Gives the same draws for any number of workers. If None, one is drawn and recorded.
        workers: Threads; by default one per core.
        proposal: "independence" (the default) or "random-walk", fitted in warm-up. A `RandomWalk`,
            a dict of its sds, or another fit's `proposal` is used as it is.
        start: Values for some or all parameters, or a list of them with an entry per chain.
        progress: Whether to show a progress bar in a terminal, or a notebook with ipywidgets.
        checkpoint: A file in which the fit so far is saved every few seconds after warm-up.
        resume: Go on from that file, if it exists, to exactly the draws of an unbroken run.
        overwrite: Replace that file if it exists.
        executor: A `concurrent.futures` executor or a Dask client that runs the chains.

    Ctrl-C after warm-up returns the draws so far, with `finished` False.
    Whatever should make you doubt the result is raised as a warning and kept in `Fit.warnings`.
    """
    likelihood = defaults.likelihood(y, model, estimator)
    concerns = data_concerns(likelihood)
    for concern in concerns:
        warn(concern)
    path = None if checkpoint is None else Path(checkpoint)
    if path is not None:
        require_writable_folder(path.parent)
    elif resume:
        raise InputError("resume needs the checkpoint to go on from.")
    try:
        if path is not None and path.exists() and resume:
            earlier = resumable(path, likelihood, draws, warmup, chains, seed, proposal, start)
            result = earlier._grown(draws, workers, progress, path, executor)
        elif path is not None and (path.is_dir() or (path.exists() and not overwrite)):
            raise InputError(
                f"{path} exists: pass resume=True to go on from it, or overwrite=True."
            )
        else:
            settings = draws, warmup, chains, seed, workers, proposal, start, progress
            result = sample(likelihood, *settings, checkpoint=path, executor=executor)
    except Interrupted as interruption:
        result = interruption.fit
    for sentence in result.warnings[len(concerns) :]:
        warn(sentence)
    return result


def checked_proposal(choice: ProposalChoice, parameters: Parameters) -> AnyProposal | str:
    if isinstance(choice, Mapping):
        choice = RandomWalk(choice)
    if isinstance(choice, AnyProposal):
        choice._require_fit(parameters)
    elif choice is not None:
        require_choice("proposal", choice, ("independence", "random-walk"))
    return choice or "independence"


class Request(NamedTuple):
    draws: int
    warmup: int
    starts: list[dict[str, float] | None]  # an entry per chain
    proposal: AnyProposal | str


def checked_request(
    parameters: Parameters,
    draws: int,
    warmup: int,
    chains: int,
    proposal: ProposalChoice,
    start: Start,
) -> Request:
    draws, warmup = require_count("draws", draws), require_count("warmup", warmup, 0)
    require_within("chains", require_count("chains", chains))
    require_room(chains, draws, warmup, len(parameters.free))
    starts: Any = start if isinstance(start, list | tuple) else [start] * chains
    if len(starts) != chains or not all(s is None or hasattr(s, "keys") for s in starts):
        raise InputError(f"start must be a dict of parameters, or a list of {chains} of them.")
    chosen = checked_proposal(proposal, parameters)
    if isinstance(chosen, Ensemble):
        require_walkers(chains, parameters)
    return Request(draws, warmup, [None if s is None else dict(s) for s in starts], chosen)


def sample(
    likelihood: Likelihood,
    draws: int,
    warmup: int,
    chains: int,
    seed: int | None,
    workers: int | None,
    proposal: ProposalChoice,
    start: Start,
    progress: bool,
    title: str = "",
    checkpoint: Path | None = None,
    executor: Any = None,
) -> Fit:
    """`fit`, without raising its warnings."""
    seed, target = resolve_seed(seed), Target(likelihood)
    draws, warmup, starts, chosen = checked_request(
        target.parameters, draws, warmup, chains, proposal, start
    )
    concerns = data_concerns(likelihood)
    guess = target.parameters.values_at(first_guess(target, starts[0] or {}))
    threads = thread_count(likelihood._prepare(guess), workers)

    record = describe_model(likelihood.model)
    with Workers(threads, len(starts) * (warmup + draws), progress, title, executor) as pool:
        warmed = warm_up(target, chosen, starts, warmup, seed, pool)
        tuned = warmed.target.likelihood
        posterior, sample_stats = datasets([Chain() for _ in starts], target.parameters)
        warmup_posterior, warmup_sample_stats = datasets(warmed.chains, target.parameters)
        notes = {
            "request": _request(likelihood, warmup, starts, chosen),
            "concerns": concerns + tuned._troubles(),
            "points": warmed.points,
        }
        empty = Fit(
            posterior,
            sample_stats,
            warmup_posterior,
            warmup_sample_stats,
            likelihood.y,
            likelihood.model,
            replace(likelihood.estimator, particles=tuned.particles),
            warmed.proposal,
            seed,
            log_likelihood_sd=warmed.noise,
            sampling_seconds=0.0,
            _model_record=record,
            _notes=notes,
        )
        return extended(empty, warmed.target, draws, pool, checkpoint)


def _request(
    likelihood: Likelihood, warmup: int, starts: Sequence[Any], proposal: Any
) -> dict[str, Any]:
    """The settings as they were asked for, which a resumed run must repeat."""
    return {
        "estimator": describe_estimator(likelihood.estimator),
        "warmup": warmup,
        "chains": len(starts),
        "start": [
            entry and {name: float(value) for name, value in entry.items()} for entry in starts
        ],
        "proposal": proposal if isinstance(proposal, str) else proposal._to_record(),
    }


def resumable(
    path: Path,
    likelihood: Likelihood,
    draws: int,
    warmup: int,
    chains: int,
    seed: int | None,
    proposal: ProposalChoice,
    start: Start,
) -> Fit:
    """The saved fit, if it is the beginning of the one asked for."""
    asked = checked_request(likelihood.model._parameters, draws, warmup, chains, proposal, start)
    request = _request(likelihood, asked.warmup, asked.starts, asked.proposal)
    with storage.read(path) as saved:
        if saved.kind != "fit":
            raise InputError(f"{path} is not a fit by particle MH, so it cannot be resumed.")
        earlier = Fit._from_saved(saved, likelihood.model)
    if changed := first_difference(earlier.y, likelihood.y):
        raise InputError(f"Cannot resume {path}: the data differ, first at {changed}.")
    differing = [
        name for name, value in request.items() if earlier._notes["request"][name] != value
    ]
    differing += ["model"] * (not is_described_by(likelihood.model, earlier._model_record))
    differing += ["seed"] * (seed is not None and seed != earlier.seed)
    if differing:
        raise InputError(f"Cannot resume {path}: the setting of {', '.join(differing)} differs.")
    if draws < (planned := earlier._notes["planned_draws"]):
        raise InputError(f"Cannot resume {path} with {draws} draws: it is set for {planned}.")
    return earlier
