"""Renewing the parameter particles exactly, by resampling and particle MH on all the data so far.

The target is prior x past x last^power, where `past` and `last` are the estimated likelihoods of
the earlier data and of the newest observation. An observation that would leave few particles is
taken in by raising the power from 0 to 1 in stages.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from smcinfer.filters.search import prior_spreads
from smcinfer.filters.target import free_columns, log_priors
from smcinfer.inference.importance.mixture import Density, Mixture, fit_mixture
from smcinfer.inference.importance.weights import (
    effective_size,
    flattened,
    highest_power,
    systematic,
)
from smcinfer.inference.nested.banks import Likelihoods, Rerun, Rows
from smcinfer.kernels.compiler.jit import Floats

RENEW_BELOW = 0.5  # of the particles, as their effective number
TEMPER_BELOW = 0.2
_HOPELESS = 200.0  # in log prior density
_STUCK = 0.02  # an acceptance rate at which more rounds or stages would be wasted
_TILT_FROM, _MOST_TILTED = 2.0, 7.0  # in quartile ranges, and in multiples of the first
_STAGE_SHARE = 0.35
_MOST_ROUNDS, _MOST_STAGES = 10, 200


def _powered(logs: Floats, power: float) -> Floats:
    return power * logs if power else np.zeros(len(logs))


class Particles(NamedTuple):
    values: Floats  # (parameter, particle)
    log_weights: Floats
    past: Floats
    last: Floats
    rows: Rows

    def at(self, chosen: np.ndarray) -> "Particles":
        """Those particles, with equal weights."""
        rows = tuple(part[chosen] for part in self.rows)
        even = np.zeros(len(chosen))
        return Particles(self.values[:, chosen], even, self.past[chosen], self.last[chosen], rows)


class _Tilt:
    """The log of a factor by which far tails are oversampled, and then weighted down.

    As phi nears 1 the posterior of mu has so long a tail that a few particles would set its sd.
    """

    def __init__(self, particles: Particles) -> None:
        even = systematic(particles.log_weights, len(particles.last), 0.5)
        low, self._centre, high = np.quantile(
            particles.values[:, even], [0.25, 0.5, 0.75], axis=1, keepdims=True
        )
        self._reach = np.where(high > low, _TILT_FROM * (high - low), np.inf)

    def __call__(self, values: Floats) -> Floats:
        distances = np.minimum(np.abs(values - self._centre) / self._reach, _MOST_TILTED)
        return np.log1p(distances.max(axis=0) ** 2)


class Renewal:
    """The moves at one time.

    Attributes:
        acceptance: The rate of the last move.
        least_moved: The least share of the particles that any move replaced.
        suffices: Whether the last `redraw` was worth as many new particles as a move would give.
    """

    def __init__(
        self, bank: Likelihoods, t: int, rng: np.random.Generator, wanted: float = 0.7
    ) -> None:
        """`wanted` is the share of the particles that a move tries to replace."""
        self._bank, self._t, self._rng, self._wanted = bank, t, rng, wanted
        self._parameters, self.acceptance, self.least_moved = bank.parameters, 1.0, 1.0
        self.suffices = False

    def temper(self, particles: Particles) -> tuple[Particles, float]:
        """From a power of 0 to 1. Returns the particles, and the log predictive density."""
        count, power, score = len(particles.last), 0.0, 0.0
        stages = _MOST_STAGES if self._parameters.free else 1
        for stage in range(stages):
            before, last, rise = particles.log_weights, particles.last, 1.0 - power
            moving = stage < stages - 1 and self.acceptance >= _STUCK
            if moving and effective_size(before + rise * last) < TEMPER_BELOW * count:
                rise = highest_power(before, last, _STAGE_SHARE * count, rise)
            after = before + rise * last
            score += float(special.logsumexp(after) - special.logsumexp(before))
            final, power = rise == 1.0 - power, power + rise
            particles = self.move(particles._replace(log_weights=after), power)
            if final:
                break
        return particles, score

    def move(self, particles: Particles, power: float = 1.0) -> Particles:
        """Resample, and move by independent proposals until enough have been accepted."""
        count, rng = len(particles.last), self._rng
        if not self._parameters.free:
            chosen = systematic(particles.log_weights, count, rng.random())
            self.least_moved = len(np.unique(chosen)) / count
            return particles.at(chosen)
        positions, tilt = self._positions(particles.values), _Tilt(particles)
        log_weights = particles.log_weights + tilt(particles.values)
        chosen, proposal = (
            systematic(log_weights, count, rng.random()),
            self._fitted(positions, log_weights),
        )
        now, moved = particles.at(chosen), np.zeros(count, bool)
        rates: list[float] = []
        ratios = (
            self._log_ratios(positions, proposal)[chosen] + now.past + _powered(now.last, power)
        )
        while moved.mean() < self._wanted and len(rates) < _MOST_ROUNDS:
            new = self._proposed(proposal, count, power, now.values[:, 0])
            with np.errstate(invalid="ignore"):
                accepted = np.log(rng.random(count)) < new.log_weights - ratios + tilt(
                    new.values
                ) - tilt(now.values)
            pairs = (
                (now.values.T, now.past, now.last, *now.rows, ratios),
                (new.values.T, new.past, new.last, *new.rows, new.log_weights),
            )
            for kept, offered in zip(*pairs, strict=True):
                kept[accepted] = offered[accepted]
            moved |= accepted
            rates.append(accepted.mean())
            if np.mean(rates) < _STUCK:
                break
        self.acceptance = float(np.mean(rates))
        self.least_moved = min(self.least_moved, float(moved.mean()))
        return now._replace(log_weights=-tilt(now.values))

    def redraw(self, values: Floats, log_weights: Floats, tries: int, power: float) -> Particles:
        """Weighted particles for this bank, given some for the same posterior from another.

        They are an importance sample from a law fitted to those, resampled if `tries` is more.
        """
        count = values.shape[1]
        if not self._parameters.free:
            past, last, rows = self._bank.rerun(values, self._t, self._rng)
            return Particles(values, past + _powered(last, power), past, last, rows)
        proposal = self._fitted(self._positions(values), log_weights)
        new = self._proposed(proposal, tries, power, values[:, log_weights.argmax()])
        self.suffices = effective_size(new.log_weights) >= self._wanted * count
        if tries == count or not effective_size(new.log_weights):
            return new
        tilts = _Tilt(new)(new.values)
        chosen = systematic(new.log_weights + tilts, count, self._rng.random())
        return new.at(chosen)._replace(log_weights=-tilts[chosen])

    def _positions(self, values: Floats) -> Floats:
        pairs = zip(self._parameters.free.values(), values.tolist(), strict=True)
        return np.array([[prior.unconstrain(value) for value in row] for prior, row in pairs]).T

    def _fitted(self, positions: Floats, log_weights: Floats) -> Mixture:
        spreads = np.subtract(*np.quantile(positions, [0.75, 0.25], axis=0))
        least = 1e-6 * prior_spreads(self._parameters)
        if (spreads < least).all():  # moves about one point are accepted, and renew nothing
            self.least_moved = 0.0
        return fit_mixture(positions, flattened(log_weights, TEMPER_BELOW * len(positions)), least)

    def _log_ratios(self, positions: Floats, proposal: Mixture) -> Floats:
        """Of the prior over the proposal."""
        return log_priors(self._parameters, positions) - Density(proposal)(positions)

    def _proposed(self, proposal: Mixture, count: int, power: float, safe: Floats) -> Particles:
        """With importance weights. The model sees `safe` in place of what the prior rules out."""
        positions = proposal.draw(self._rng, count)
        ratios = self._log_ratios(positions, proposal)
        values = np.array(list(free_columns(self._parameters, positions).values()))
        for prior, row in zip(self._parameters.free.values(), values, strict=True):
            ratios[(row <= prior.low) | (row >= prior.high)] = -np.inf
        # A model is apt to overflow at values that its prior all but excludes.
        ratios[ratios < np.median(ratios) - _HOPELESS] = -np.inf
        values[:, ratios == -np.inf] = safe[:, None]
        run: Rerun = self._bank.rerun(values, self._t, self._rng)
        return Particles(values, ratios + run.past + _powered(run.last, power), *run)
