"""`fit`: the front door to particle Metropolis-Hastings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from smcinfer.errors import InputError, require_choice, require_count, warn
from smcinfer.filters import defaults
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.likelihood import Likelihood, resolve_seed
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.fit import Fit
from smcinfer.inference.independence import Independence
from smcinfer.inference.metropolis import Chain, run_chains
from smcinfer.inference.random_walk import RandomWalk
from smcinfer.inference.start import first_guess
from smcinfer.inference.target import DRAWS, PILOT, Target, generator
from smcinfer.inference.warmup import centre_of, warm_up
from smcinfer.inference.workers import Workers, default_threads
from smcinfer.models.model import Model
from smcinfer.models.parameters import Parameters
from smcinfer.models.records import describe_model

Start: TypeAlias = Mapping[str, float] | Sequence[Mapping[str, float]] | None
ProposalChoice: TypeAlias = RandomWalk | Independence | Mapping[str, float] | str | None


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
        progress: Whether to show a progress bar in a terminal or notebook.

    Whatever should make you doubt the result is raised as a warning and kept in `Fit.warnings`.
    """
    likelihood = defaults.likelihood(y, model, estimator)
    concerns = data_concerns(likelihood)
    for concern in concerns:
        warn(concern)
    result = sample(likelihood, draws, warmup, chains, seed, workers, proposal, start, progress)
    for sentence in result.warnings[len(concerns) :]:
        warn(sentence)
    return result


def checked_proposal(
    choice: ProposalChoice, parameters: Parameters
) -> RandomWalk | Independence | str:
    if isinstance(choice, Mapping):
        choice = RandomWalk(choice)
    if isinstance(choice, RandomWalk | Independence):
        choice._require_fit(parameters)
    elif choice is not None:
        require_choice("proposal", choice, ("independence", "random-walk"))
    return choice or "independence"


def _per_chain(start: Start, chains: int) -> Sequence[Mapping[str, float] | None]:
    starts: Any = start if isinstance(start, list | tuple) else [start] * chains
    if len(starts) != chains or not all(s is None or hasattr(s, "keys") for s in starts):
        raise InputError(f"start must be a dict of parameters, or a list of {chains} of them.")
    return [None if entry is None else dict(entry) for entry in starts]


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
) -> Fit:
    """`fit`, without raising its warnings."""
    draws, warmup = require_count("draws", draws), require_count("warmup", warmup, 0)
    starts = _per_chain(start, require_count("chains", chains))
    seed, target = resolve_seed(seed), Target(likelihood)
    chosen = checked_proposal(proposal, target.parameters)
    concerns = data_concerns(likelihood)
    guess = target.parameters.values_at(first_guess(target, starts[0] or {}))
    threads = default_threads(likelihood._prepare(guess))
    threads = threads if workers is None else require_count("workers", workers)

    with Workers(threads, len(starts) * (warmup + draws), progress, title) as pool:
        target, frozen, points, warmup_chains = warm_up(target, chosen, starts, warmup, seed, pool)
        pool.announce(f"sampling with {target.likelihood.particles} particles")
        kept = run_chains(target, frozen, points, draws, (seed, DRAWS), pool)
        noise = target.noise(centre_of(kept), 100, generator(seed, PILOT, 1))

    return Fit(
        **_datasets(kept, target.parameters, ""),
        **_datasets(warmup_chains, target.parameters, "warmup_"),
        y=likelihood.y,
        model=likelihood.model,
        estimator=replace(likelihood.estimator, particles=target.likelihood.particles),
        proposal=frozen,
        seed=seed,
        log_likelihood_sd=noise,
        sampling_seconds=sum(chain.seconds for chain in kept),
        _model_record=describe_model(likelihood.model),
        _notes={
            "piloted": likelihood.estimator.particles is None,
            "concerns": concerns + target.likelihood._troubles(),
            "start": [entry and {k: float(v) for k, v in entry.items()} for entry in starts],
        },
    )


def _datasets(chains: Sequence[Chain], parameters: Parameters, prefix: str) -> dict[str, Any]:
    shape = (len(chains), len(chains[0].points))
    points = [point for chain in chains for point in chain.points]

    def dataset(**columns: Any) -> xr.Dataset:
        variables = {
            name: (("chain", "draw"), data.reshape(shape)) for name, data in columns.items()
        }
        return xr.Dataset(variables, {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])})

    values = {
        name: np.array([prior.constrain(point.position[axis]) for point in points])
        for axis, (name, prior) in enumerate(parameters.free.items())
    }
    return {
        f"{prefix}posterior": dataset(**values),
        f"{prefix}sample_stats": dataset(
            lp=np.array([point.log_posterior for point in points]),
            log_likelihood_estimate=np.array([point.log_likelihood for point in points]),
            accepted=np.array([chain.accepted for chain in chains], dtype=bool),
            log_importance=np.array([chain.log_importance for chain in chains]),
            filter_seed=np.array([point.seed for point in points], dtype=np.uint64),
        ),
    }
