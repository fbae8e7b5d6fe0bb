"""The nested particle filter (Crisan & Miguez 2018, arXiv 1308.1883).

Each parameter particle carries a filter of its own. At each time the parameters are jittered,
every filter takes one step under its new values, and the parameters are resampled by those steps'
likelihoods. The past is never rerun, which is what makes the method online, and approximate.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.engine.bank import GROUP, Bank, BankStep, new_bank
from smcinfer.filters.engine.bank_renewal import resample_bank, shrinking_jitter
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.inference.nested.banks import ParticleBank
from smcinfer.inference.nested.history import Draws, Snapshot
from smcinfer.inference.nested.jittered.jitter import fixed_jitter
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.seeds import NESTED, generator, next_seed
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.kernels.random import new_stream
from smcinfer.kernels.resampling import new_resampler
from smcinfer.parallel.workers import Workers
from smcinfer.series.observations import label

_DISCOUNT_FROM = 100  # observations
_CHUNK = 12  # times summarised at once
_SPACING = np.uint64(0xD1B54A32D192ED03)  # odd, and unrelated to the step of the seeding sequence


@dataclass(frozen=True)
class ParameterParticles:
    """All that is carried from one time to the next."""

    values: Floats  # (parameter, filter)
    bank: Bank
    first_sds: Floats  # of the transformed parameters, at the start

    def evenly(self) -> tuple[Floats, Floats]:
        """The values and the draws of the states, which have equal weights."""
        return self.values, self.bank.samples


class NestedFilter:
    def __init__(
        self,
        evaluator: FilterEvaluator,
        cloud: ParameterParticles,
        settings: Settings,
        pool: Workers,
    ) -> None:
        self._evaluator, self._bank = evaluator, ParticleBank(evaluator, pool)
        self._variances, self._seed, self._discount = (
            settings.jitter,
            settings.seed,
            settings.discount,
        )
        self._parameters = evaluator.parameters
        # A copy, so that the caller keeps its state if a step fails.
        count, supports = cloud.values.shape[1], self._parameters.free.values()
        bank = new_bank(count, evaluator.model.state_dim, evaluator.estimator)
        self.cloud = replace(cloud, bank=bank)
        for own, given in zip(self.cloud.bank, cloud.bank, strict=True):
            own[:] = given
        self._limits = np.reshape([(p.low, p.high, p.spread / 0.674) for p in supports], (-1, 3))
        self._stream, self._resampler = (
            new_stream(cloud.values.size, 1),
            new_resampler("systematic", count),
        )
        self._key = next_seed(generator(self._seed, NESTED))

    def advance(self, start: int, stop: int) -> Iterator[list[Snapshot]]:
        """Take in those times, giving the snapshots of a few at once."""
        for first in range(start, stop, _CHUNK):
            yield [self._step(t) for t in range(first, min(first + _CHUNK, stop))]

    def _step(self, t: int) -> Snapshot:
        cloud, seeds = self.cloud, self._seeds(t)
        if self._variances is None:
            values = cloud.values.copy()
            growth = self._discount / t if t >= _DISCOUNT_FROM else 0.0
            shrinking_jitter(values, self._limits, cloud.first_sds, growth, self._stream, seeds[0])
        else:
            supports, variances = (
                list(self._parameters.free.values()),
                list(self._variances.values()),
            )
            values = fixed_jitter(
                cloud.values, supports, variances, generator(self._seed, NESTED, t)
            )
        step = self._advance(values, t, t + 1, seeds[2:])
        nudged_score, weights = _normalised(step.increments)
        lifted = (step.unnudged != step.increments).any()
        score = _normalised(step.unnudged)[0] if lifted else nudged_score
        self._resample(values, weights, seeds[1])
        filtered, ess = cloud.bank.samples.copy(), float(1 / (weights @ weights))
        scores = score, nudged_score, ess, float(weights[step.troubles == t].sum())
        even = np.full(len(weights), 1 / len(weights))
        before, after = (
            Draws(values, even, step.predicted),
            Draws(self.cloud.values, even, filtered),
        )
        return Snapshot(before, after, *scores)

    def catch_up(self, stop: int) -> Floats:
        """Filter the first stretch, under parameters that have already learnt from it.

        Returns the share of the filters that first met trouble at each time.
        """
        seeds, values = self._seeds(0), self.cloud.values
        step = self._advance(values, 0, stop, seeds[2:])
        alive = step.increments > -np.inf
        self._resample(values, alive / alive.sum(), seeds[1])
        times = step.troubles[alive & (step.troubles >= 0)].astype(int)
        return np.bincount(times, minlength=stop) / int(alive.sum())

    def _seeds(self, t: int) -> Words:
        """For the jitter, the resampling and each group of filters; set by the time alone."""
        each = 2 + -(-self.cloud.values.shape[1] // GROUP)
        return np.arange(t * each, (t + 1) * each, dtype=np.uint64) * _SPACING + np.uint64(
            self._key
        )

    def _advance(self, values: Floats, start: int, stop: int, seeds: Words) -> BankStep:
        step = self._bank.run(values, self.cloud.bank, start, stop, seeds)
        if step.increments.max() == -np.inf:
            when = label(self._evaluator.y.index[stop - 1])
            raise InputError(f"No particle can explain the data up to {when}: use more particles.")
        return step

    def _resample(self, values: Floats, weights: Floats, seed: np.uint64) -> None:
        values = values.copy()
        resample_bank(self.cloud.bank, values, weights, self._resampler, self._stream, seed)
        self.cloud = ParameterParticles(values, self.cloud.bank, self.cloud.first_sds)


def _normalised(log_weights: Floats) -> tuple[float, Floats]:
    """The log of the mean weight, and the weights as shares."""
    peak = log_weights.max()
    if peak == -np.inf:
        return -np.inf, log_weights
    weights = np.exp(log_weights - peak)
    return float(peak + np.log(weights.mean())), weights / weights.sum()
