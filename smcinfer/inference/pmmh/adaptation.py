"""The loop that learns the posterior's shape: draw, weight, refit.

It starts from the whole prior, and aims at prior x likelihood^power while the power rises to 1.
Early rounds so see every mode, and the main one gains the weight as they go. A narrow mode would
take many rounds to close in on, so whenever a point lies well above the best mode that is known,
the search climbs from there, and a round is drawn around what it finds. At the power of 1, ever
larger rounds go on until the sample is good or the budget is spent.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.search import Mode, find_mode
from smcinfer.filters.target import Explorer, Target
from smcinfer.inference.importance.mixture import Density, Mixture, component_values
from smcinfer.inference.importance.sample import Sample
from smcinfer.inference.importance.weights import effective_size, highest_power
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Tick, Workers

_TEMPERED_ROUNDS, _FURTHER_ROUNDS = 4, 8
_GROWTH = 1.4  # of each further round
_WELL_ABOVE = 3.0  # in the log posterior
_DRAWS_PER_VALUE, _MOST_NEEDED = 8, 2000  # the least size, by the numbers in a component
# A run far from the posterior costs several near it, so a long series has fewer of them.
_LONG_SERIES, _LONG_FOR_BROAD_MODES, _FEWEST_TEMPERED = 1000, 100, 64
_FITTED_SHARE, _ENOUGH_SHARE = 0.2, 1.5  # effective points, as shares of the size
_EFFICIENT = 0.35  # a round whose draws are worth this share of as many exact ones is the last


def explore(
    target: Explorer,
    mode: Mode,
    size: int,
    rng: np.random.Generator,
    workers: Workers,
    further_rounds: int = _FURTHER_ROUNDS,
    rivals: Sequence[Mode] = (),
) -> Sample:
    """An importance sample of the posterior, from rounds that begin with about `size` draws.

    `rivals` are any other modes that are known.
    """
    size = max(size, min(_DRAWS_PER_VALUE * component_values(len(mode.sds)), _MOST_NEEDED))
    few = _tempered_size(target.evaluator, size)

    def with_round(sample: Sample, proposal: Mixture, count: int) -> Sample:
        positions, density = proposal.draw(rng, count), Density(proposal)
        logs = _log_posteriors(target, positions, rng.bit_generator.random_raw(count), workers)
        return sample.joined(density, positions, logs - density(positions))

    sample = Sample.empty(target.parameters, _FITTED_SHARE * few, 1e-4 * mode.sds)
    sample = with_round(sample, _like_the_prior(target.parameters), few)
    first = highest_power(sample.log_weights(0.0), sample.log_likelihoods, sample.least_points)
    for known in (mode, *rivals):
        sample = with_round(sample, _around(known), size // 2)
    if not len(sample.positions):
        # If the model fails wherever the rounds run, its own error says more.
        at_the_mode, seeds = np.array([mode.position]), np.zeros(1, np.uint64)
        _log_posteriors(Target(target.evaluator), at_the_mode, seeds, workers)
        raise InputError("The likelihood estimate is nearly always zero: use more particles.")
    schedule = [(first ** (1 - k / _TEMPERED_ROUNDS), few) for k in range(_TEMPERED_ROUNDS)]
    schedule += [(1.0, round(size * _GROWTH**k)) for k in range(further_rounds)]
    for power, count in schedule:
        position, height = sample.highest()
        if height > mode.height + _WELL_ABOVE:
            mode = find_mode(target, position, rng)
            mode = mode._replace(height=max(mode.height, height))
            sample = with_round(sample, _around(mode), size // 2)
        sample = replace(sample, least_points=_FITTED_SHARE * min(count, size))
        sample = with_round(sample, sample.mixture(power), count)
        enough = effective_size(sample.log_weights()) >= _ENOUGH_SHARE * size
        if power == 1 and (enough or sample.efficiency > _EFFICIENT):
            break
    return sample


def _tempered_size(evaluator: Evaluator, size: int) -> int:
    long = _LONG_FOR_BROAD_MODES if evaluator.spec.family.has_broad_modes else _LONG_SERIES
    few = size * long // max(len(evaluator.rows), long)
    return max(few - few % evaluator.lanes, _FEWEST_TEMPERED)


def _around(mode: Mode) -> Mixture:
    return Mixture.single(np.array(mode.position), mode.sds)


def _like_the_prior(parameters: Parameters) -> Mixture:
    quartiles = [
        [prior.unconstrain(prior.quantile(p)) for p in (0.25, 0.5, 0.75)]
        for prior in parameters.free.values()
    ]
    low, middle, high = np.reshape(quartiles, (-1, 3)).T
    return Mixture.single(middle, np.abs(high - low) / 1.5)


def _log_posteriors(target: Target, positions: Floats, seeds: Words, workers: Workers) -> Floats:
    shares = (np.array_split(each, workers.tasks) for each in (positions, seeds))
    workers.add_total(len(seeds))
    found = workers.run(_evaluate, target, list(zip(*shares, strict=True)), len(seeds))
    return np.concatenate(found)


def _evaluate(target: Target, share: tuple[Floats, Words], tick: Tick) -> Floats:
    return target.evaluate_many(*share, tick)[0]
