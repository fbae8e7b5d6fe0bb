"""The nested particle filter (Crisan & Miguez 2018, arXiv 1308.1883).

Each parameter particle carries a filter of its own. At each time the parameters are jittered,
every filter takes one step under its new values, and the parameters are resampled by those steps'
likelihoods. The past is never rerun, which is what makes the method online, and approximate.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from smcinfer.errors import InputError, ModelError
from smcinfer.filters.engine.bank import GROUP, Bank, BankStep, new_bank
from smcinfer.filters.engine.bank_renewal import resample_bank, shrinking_jitter
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.estimator import Estimator
from smcinfer.inference.nested.jitter import fixed_jitter
from smcinfer.inference.seeds import NESTED, generator, next_seed
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.kernels.random import new_stream
from smcinfer.kernels.resampling import new_resampler
from smcinfer.models.records import ModelRecord
from smcinfer.parallel.workers import Workers
from smcinfer.series.observations import label

_SPACING = np.uint64(0xD1B54A32D192ED03)  # odd, and unrelated to the step of the seeding sequence


@dataclass(frozen=True)
class ParameterParticles:
    """All that is carried from one time to the next."""

    values: Floats  # (parameter, filter)
    bank: Bank
    first_sds: Floats  # of the transformed parameters, at the start

    def require_shape(self, filters: int, estimator: Estimator, model: ModelRecord) -> None:
        """Compiled code trusts these, so a file's word for them is checked."""
        expected = new_bank(filters, len(model.state_names), estimator)
        shapes = [a.shape for a in expected] + [
            (len(model.priors), filters),
            (len(model.priors),),
        ]
        arrays = [*self.bank, self.values, self.first_sds]
        if [(a.shape, a.dtype) for a in arrays] != [(shape, np.float64) for shape in shapes]:
            raise ValueError("the particles do not fit the settings")


class Snapshot(NamedTuple):
    """Equally weighted draws at one time, and its scores."""

    values: Floats
    filtered: Floats  # (filter, state, sample)
    values_before: Floats
    predicted: Floats
    log_score: float
    nudged_log_score: float
    ess: float
    trouble: float  # the share of the weight on filters that found this step unreliable


class NestedFilter:
    def __init__(
        self,
        evaluator: FilterEvaluator,
        cloud: ParameterParticles,
        variances: dict[str, float] | None,
        seed: int,
        workers: Workers,
    ) -> None:
        self._evaluator, self._workers = evaluator, workers
        self._variances, self._seed = variances, seed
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
        self._key = next_seed(generator(seed, NESTED))

    def step(self, t: int) -> Snapshot:
        cloud, seeds = self.cloud, self._seeds(t)
        if self._variances is None:
            values = cloud.values.copy()
            shrinking_jitter(values, self._limits, cloud.first_sds, self._stream, seeds[0])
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
        return Snapshot(self.cloud.values, filtered, values, step.predicted, *scores)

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
        evaluator, bank, count = self._evaluator, self.cloud.bank, values.shape[1]
        columns: dict[str, Any] = dict(zip(self._parameters.free, values, strict=True))
        typical = self._values_of(values, 0)
        packed, covs = evaluator.program(typical).load_many(columns | self._parameters.fixed, count)
        step = BankStep(
            packed,
            covs,
            seeds,
            np.zeros(count),
            np.zeros(count),
            np.zeros(bank.samples.shape),
            np.zeros(count),
        )

        def work(share: int, shares: int) -> None:
            runner = evaluator.runner_at(typical)
            runner.advance_bank(bank, step, start, stop, share, shares)

        self._workers.share(work)
        if np.isnan(step.increments).any():
            k = int(np.isnan(step.increments).argmax())
            where = evaluator.where(int(bank.status[k, 0]), self._values_of(values, k))
            raise ModelError(f"The model gave NaN or +inf {where}.")
        if step.increments.max() == -np.inf:
            when = label(evaluator.y.index[stop - 1])
            raise InputError(f"No particle can explain the data up to {when}: use more particles.")
        return step

    def _resample(self, values: Floats, weights: Floats, seed: np.uint64) -> None:
        values = values.copy()
        resample_bank(self.cloud.bank, values, weights, self._resampler, self._stream, seed)
        self.cloud = ParameterParticles(values, self.cloud.bank, self.cloud.first_sds)

    def _values_of(self, values: Floats, k: int) -> dict[str, float]:
        free = zip(self._parameters.free, values[:, k].tolist(), strict=True)
        return dict(free) | self._parameters.fixed


def _normalised(log_weights: Floats) -> tuple[float, Floats]:
    """The log of the mean weight, and the weights as shares."""
    peak = log_weights.max()
    if peak == -np.inf:
        return -np.inf, log_weights
    weights = np.exp(log_weights - peak)
    return float(peak + np.log(weights.mean())), weights / weights.sum()
