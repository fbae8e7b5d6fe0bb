"""The law of a return over weighted draws of the state and the parameters, at each of some times.

A row's figures depend on that row alone, to the last bit, however many rows are taken at once.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from smcinfer.errors import InputError, require_between
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.law import Given, ReturnLaw
from smcinfer.models.spec import Spec

RISKS = (0.01, 0.05)
# Strata that are even in the normal score, so that a few draws still cover the tails.
_SCORES = np.linspace(-3.6, 3.6, 127)
STRATA = np.r_[0.0, special.ndtr(_SCORES), 1.0]
_MOST_STEPS, _SETTLED = 200, 1e-4
_FAR_OUT = 0.01


def checked_risks(risks: Sequence[float] | float) -> tuple[float, ...]:
    """A level below a half is in the lower tail, and one above it in the upper."""
    levels = [require_between("risk", risk, 0.0, 1.0) for risk in np.atleast_1d(risks).tolist()]
    if 0.5 in levels:
        raise InputError("A risk of 0.5 is in neither tail.")
    return tuple(dict.fromkeys(levels))


def risk_name(stem: str, risk: float) -> str:
    return f"{stem}_{100 * risk:g}"


def covariates_at(spec: Spec, padded: Floats, times: range) -> dict[str, Floats]:
    """For `Given`, from the spec's padded data."""
    rows = padded[times.start + 1 : times.stop + 1]
    return {"t": np.array(times, np.float64)[:, None]} | {
        name: rows[:, start:stop].reshape(len(rows), 1, *shape)
        for name, (start, stop, shape) in spec.sizes.covariate_places.items()
    }


def given_at(
    states: Floats, params: Mapping[str, Floats | float], covariates: dict[str, Floats]
) -> Given:
    return Given(
        states, {k: np.broadcast_to(v, states.shape) for k, v in params.items()}, covariates
    )


class Ranking(NamedTuple):
    """Rows of weighted values in rising order: their columns, and the weight up to each."""

    order: np.ndarray
    sums: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats, likely: "Ranking | None" = None) -> "Ranking":
        """A `likely` ranking, under the same weights, spares the sort if it suits."""
        if likely is not None:
            ordered = _along(values, likely.order)
            if (ordered[:, 1:] >= ordered[:, :-1]).all():
                return likely
        return cls.by(np.argsort(values, axis=1), weights)

    @classmethod
    def by(cls, order: np.ndarray, weights: Floats) -> "Ranking":
        return cls(order, np.cumsum(_along(weights, order), axis=1))

    def places(self, levels: Floats) -> np.ndarray:
        """For each row, the columns at which its weighted quantiles lie."""
        # The nudge settles ties between equal weights and a level, which rounding would not.
        nudged = levels + 1e-11
        ranks = np.array([row[:-1].searchsorted(nudged * row[-1]) for row in self.sums], int)
        return np.take_along_axis(self.order, ranks.reshape(len(self.order), len(levels)), axis=1)


def _along(values: Floats, order: np.ndarray) -> Floats:
    """As `np.take_along_axis`, in a third of its time."""
    taken = np.empty(order.shape)
    for row, columns, out in zip(values, order, taken, strict=True):
        row.take(columns, out=out, mode="clip")
    return taken


class Predictive(NamedTuple):
    law: ReturnLaw
    given: Given
    weights: Floats  # each row sums to 1

    @classmethod
    def evenly(cls, law: ReturnLaw, given: Given) -> "Predictive":
        return cls(law, given, np.full(given.states.shape, 1 / given.states.shape[1]))

    def at(self, rows: np.ndarray) -> "Predictive":
        return Predictive(self.law, self.given.at(rows), self.weights[rows])

    def mean_of(self, values: Floats) -> Floats:
        terms = np.where(self.weights > 0, values, 0.0) * self.weights
        return np.ascontiguousarray(terms).sum(axis=1)  # one layout, so that sums round alike

    def thinned(self, strata: Floats = STRATA, ranking: Ranking | None = None) -> "Predictive":
        """The draw from the middle of each stratum of the state, with that stratum's weight."""
        states, params, covariates = self.given
        chosen = (ranking or Ranking.of(states, self.weights)).places(
            (strata[1:] + strata[:-1]) / 2
        )
        kept = {name: np.take_along_axis(draws, chosen, axis=1) for name, draws in params.items()}
        given = Given(np.take_along_axis(states, chosen, axis=1), kept, covariates)
        return Predictive(self.law, given, np.broadcast_to(np.diff(strata), chosen.shape))

    def sd(self) -> Floats:
        means, variances = self.law.moments(self.given)
        means = np.where(np.isnan(means), 0.0, means)  # as where a lag is missing
        return np.sqrt(self.mean_of(variances + (means - self.mean_of(means)[:, None]) ** 2))

    def log_density(self, returns: Floats) -> Floats:
        logs = np.ascontiguousarray(self.law.log_density(returns[:, None], self.given))
        return np.asarray(special.logsumexp(logs, axis=1, b=self.weights))

    def normal_scores(self, returns: Floats, fuller: "Predictive") -> Floats:
        """Of the CDF at these returns. Far in a tail it is found again, from a `fuller` sample."""
        scores = special.ndtri(self._tail(returns, False).clip(0.0, 1.0))
        for upper, sign in ((False, 1.0), (True, -1.0)):
            rows = np.flatnonzero(sign * scores < special.ndtri(_FAR_OUT))
            if len(rows):
                chances = fuller.at(rows)._tail(returns[rows], upper)
                scores[rows] = sign * special.ndtri(np.maximum(chances, 1e-300))
        return scores

    def losses(self, risks: Sequence[float] | Floats) -> tuple[Floats, Floats]:
        """The value at risk and the expected shortfall, each shaped (time, risk).

        A loss is a fall in the lower tail, and a rise in the upper. The risks may have a row per
        time, if each column keeps to one tail.
        """
        limits, shortfalls = np.empty((2, len(self.weights), np.shape(risks)[-1]))
        for k, risk in enumerate(np.broadcast_to(risks, limits.shape).T):
            upper, chance = bool((risk > 0.5).any()), np.minimum(risk, 1 - risk)
            quantiles, sign = self._quantiles(chance, upper), 1.0 if upper else -1.0
            with np.errstate(all="ignore"):
                beyond = self.mean_of(self.law.tail_mean(quantiles[:, None], self.given, upper))
            limits[:, k], shortfalls[:, k] = sign * quantiles, sign * beyond / chance
        return limits, shortfalls

    def _tail(self, returns: Floats, upper: bool) -> Floats:
        return self.mean_of(self.law.tail(returns[:, None], self.given, upper))

    @np.errstate(all="ignore")
    def _quantiles(self, chance: Floats, upper: bool) -> Floats:
        """Newton's method within a bracket, on a scale that is logarithmic in the distance out."""
        means, variances = self.law.moments(self.given)
        centre, typical = self.mean_of(means), np.exp(self.mean_of(np.log(variances)) / 2)
        unit = (0.05 if upper else -0.05) * typical
        out = np.arcsinh(-special.ndtri(chance) * 1.1 / 0.05)
        low, high = np.full((2, len(centre)), [[-np.inf], [np.inf]])
        rows = np.flatnonzero(np.isfinite(centre + unit))
        for _ in range(_MOST_STEPS):
            if not len(rows):
                break
            part, now, wanted = self.at(rows), out[rows], chance[rows]
            returns = centre[rows] + unit[rows] * np.sinh(now)
            tail = part._tail(returns, upper)
            density = part.mean_of(np.exp(self.law.log_density(returns[:, None], part.given)))
            near = tail > wanted
            low[rows[near]], high[rows[~near]] = now[near], now[~near]
            step = np.log(tail / wanted) * tail / (density * np.abs(unit[rows]) * np.cosh(now))
            step = np.where(np.isfinite(step), step.clip(-2.0, 2.0), np.where(near, 2.0, -2.0))
            inside = (low[rows] < now + step) & (now + step < high[rows]) | (np.abs(step) < 1e-12)
            out[rows] = np.where(inside, now + step, (low[rows] + high[rows]) / 2)
            rows = rows[np.abs(out[rows] - now) > np.where(inside, _SETTLED, _SETTLED**2)]
        return np.asarray(centre + unit * np.sinh(out))


def with_filtered(before: Predictive, filtered: Floats, log_ratios: Floats) -> Predictive:
    """The same law, from its own draws and as many of the filtered state under each parameter.

    Those lie where the day's return is explained, which after a jump no predicted draw does.
    `log_ratios` has the log of the filtered density over the predicted, at both sets in turn.
    """
    states, params, covariates = before.given
    weights = np.tile(before.weights, 2) * special.expit(-log_ratios)
    usable = weights > 0  # a filter that has died has no draws
    both = np.where(usable, np.hstack([states, filtered]), np.tile(states, 2))
    weights = np.where(usable, weights, 0.0)
    given = Given(both, {name: np.tile(draws, 2) for name, draws in params.items()}, covariates)
    return Predictive(before.law, given, weights / weights.sum(axis=1, keepdims=True))
