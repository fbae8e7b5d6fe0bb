"""Renewing the parameter particles exactly, by resampling and particle MH on all the data so far.

The target is prior x past x last^power, where `past` and `last` are the estimated likelihoods of
the earlier data and of the newest observation. An observation that would leave few particles is
taken in by raising the power from 0 to 1 in stages.

Where likelihoods are cheap and quiet, an importance sample does the same for less: `replenish`.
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
_REPLENISHED = 0.85  # of the particles, as their effective number
_INSTALMENTS = (1.5, 0.5, 0.5, 0.5, 0.5)  # of an importance sample, in draws per particle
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


def _joined(parts: list[Particles]) -> Particles:
    """Of particles that carry no filters."""
    values, log_weights, past, last = (np.hstack([part[k] for part in parts]) for k in range(4))
    return Particles(values, log_weights, past, last, ())


def _pooled(*samples: Floats) -> Floats:
    """The log weights of samples from one law, each with a share by its effective size."""
    return np.concatenate([
        logs + (np.log(size) - special.logsumexp(logs)) if (size := effective_size(logs)) else logs
        for logs in samples
    ])  # fmt: skip


def _chances(log_weights: Floats, count: int) -> Floats:
    """The log of each point's chance of being among so many distinct ones that stand for them all.

    Heavy points stay for sure, and light ones in step with their weights. No unbiased thinning
    has less variance (Fearnhead & Clifford 2003). At least `count` points must have some weight.
    """
    falling = np.sort(log_weights)[::-1]
    rests = np.logaddexp.accumulate(falling[::-1])[::-1][:count]
    levels = rests - np.log(np.arange(count, 0, -1))
    return np.minimum(log_weights - levels[np.argmax(falling[:count] <= levels)], 0.0)


class Replenished(NamedTuple):
    """Weighted particles. The first are the old ones whose numbers are `kept`."""

    values: Floats
    log_weights: Floats
    kept: np.ndarray = np.zeros(0, int)


class _Tilt:
    """The log of a factor by which far tails are oversampled, and then weighted down.

    As phi nears 1 the posterior of mu has so long a tail that a few particles would set its sd.
    """

    def __init__(self, values: Floats, log_weights: Floats) -> None:
        even = values[:, systematic(log_weights, len(log_weights), 0.5)]
        low, self._centre, high = np.quantile(even, [0.25, 0.5, 0.75], axis=1, keepdims=True)
        self._reach = np.where(high > low, _TILT_FROM * (high - low), np.inf)

    def __call__(self, values: Floats) -> Floats:
        distances = np.minimum(np.abs(values - self._centre) / self._reach, _MOST_TILTED)
        return np.log1p(distances.max(axis=0, initial=0.0) ** 2)


class Renewal:
    """The moves at one time.

    Attributes:
        acceptance: The rate of the last move.
        least_moved: The least share of the particles that any move replaced.
    """

    def __init__(
        self, bank: Likelihoods, t: int, rng: np.random.Generator, wanted: float = 0.7
    ) -> None:
        """`wanted` is the share of the particles that a move tries to replace."""
        self._bank, self._t, self._rng, self._wanted = bank, t, rng, wanted
        self._parameters, self.acceptance, self.least_moved = bank.parameters, 1.0, 1.0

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
        positions, tilt = self._positions(particles.values), _Tilt(*particles[:2])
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
                gains = new.log_weights + tilt(new.values) - ratios - tilt(now.values)
            accepted = np.log(rng.random(count)) < gains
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
        if not self._parameters.free:
            past, last, rows = self._bank.rerun(values, self._t, self._rng)
            return Particles(values, past + _powered(last, power), past, last, rows)
        proposal = self._fitted(self._positions(values), log_weights)
        new = self._proposed(proposal, tries, power, values[:, log_weights.argmax()])
        return self._resampled(new, len(log_weights))

    def replenish(self, values: Floats, log_weights: Floats, sound: bool) -> Replenished:
        """Particles with nearly even weights, from a bank that has likelihoods alone.

        An importance sample from a law fitted to the old ones grows until it is good enough. If
        those are `sound`, and not merely a guide, they are a sample of the same posterior, and are
        pooled with it. If it will not become good enough, it is resampled and moved.
        """
        count = len(log_weights)
        if not self._parameters.free:
            return Replenished(values, np.zeros(count))
        proposal, parts = self._fitted(self._positions(values), log_weights), []
        old, tilt = slice(count if sound else 0), _Tilt(values, log_weights)
        safe = values[:, log_weights.argmax()]
        for share in _INSTALMENTS:
            parts.append(self._proposed(proposal, round(share * count), 1.0, safe))
            new = _joined(parts)
            points = np.hstack([values[:, old], new.values])
            pooled = _pooled(log_weights[old], new.log_weights)
            if np.isfinite(pooled).sum() < count:
                continue
            chances = _chances(pooled + tilt(points), count)
            chosen = systematic(chances, count, self._rng.random())
            thinned = pooled[chosen] - chances[chosen]
            if effective_size(thinned) >= _REPLENISHED * count:
                return Replenished(points[:, chosen], thinned, chosen[chosen < old.stop])
        if not effective_size(new.log_weights):
            return Replenished(values, np.full(count, -np.inf))
        return Replenished(*self.move(self._resampled(new, count))[:2])

    def _resampled(self, new: Particles, count: int) -> Particles:
        if len(new.last) == count or not effective_size(new.log_weights):
            return new
        tilts = _Tilt(*new[:2])(new.values)
        chosen = systematic(new.log_weights + tilts, count, self._rng.random())
        return new.at(chosen)._replace(log_weights=-tilts[chosen])

    def _positions(self, values: Floats) -> Floats:
        pairs = zip(self._parameters.free.values(), values.tolist(), strict=True)
        return np.array([list(map(prior.unconstrain, row)) for prior, row in pairs]).T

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
