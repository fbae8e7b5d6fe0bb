"""A return's law as its quantiles at fixed normal scores, and what the copula makes of those."""

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from smcinfer.inference.portfolio.copula import unit_diagonal
from smcinfer.inference.states.predictive import Predictive
from smcinfer.kernels.compiler.jit import Floats, entry_point

SCORES = np.linspace(-6.0, 6.0, 49)
_FIRST_TRIES = np.linspace(-12.0, 12.0, 25)  # asinh of a return over its typical size
_FARTHEST = 7.3  # a normal score, beyond which an upper tail is lost to rounding
_CELLS, _BEND = 1024, 4.0  # a t variate x is looked up by x / (bend + |x|)
_NORMAL_NODES, _SCALE_NODES, _POWERS = 48, 12, 16


@np.errstate(all="ignore")
def quantiles_of(predictive: Predictive) -> Floats:
    """Shaped (time, score). The CDF is found far and wide, and again where the quantiles seem to
    lie. A time with no law has NaN."""
    law, given = predictive.law, predictive.given
    centres = predictive.mean_of(law.moments(given)[0])[:, None]
    sizes = np.exp(predictive.mean_of(np.log(law.volatility(given))))[:, None]

    def scores_at(places: Floats) -> Floats:
        returns = (centres + sizes * np.sinh(places)).T.copy()[..., None]  # (place, time, draw)
        tails = np.where(predictive.weights > 0, law.tail(returns, given, False), 0.0)
        chances = np.ascontiguousarray(tails * predictive.weights).sum(axis=2).T
        return np.asarray(special.ndtri(chances.clip(1e-13, 1 - 1e-13)))

    wide = np.tile(_FIRST_TRIES, (len(sizes), 1))
    rough = scores_at(wide)
    close = np.array([np.interp(SCORES[::2], row, _FIRST_TRIES) for row in rough])
    places = _inverted(np.hstack([wide, close]), np.hstack([rough, scores_at(close)]))
    return np.asarray(centres + sizes * np.sinh(places))


def _inverted(places: Floats, scores: Floats) -> Floats:
    """The places of `SCORES`. The rows are laid end to end, so that one spline serves them all."""
    order = np.argsort(places, axis=1)
    places, scores = (np.take_along_axis(each, order, axis=1) for each in (places, scores))
    scores = np.maximum.accumulate(scores, axis=1)
    kept = (np.abs(scores) < _FARTHEST) & (np.diff(scores, axis=1, prepend=-np.inf) > 1e-6)
    found, rows = np.full((len(kept), len(SCORES)), np.nan), kept.sum(axis=1) > 1
    if rows.any():
        shifts = 4 * _FARTHEST * np.arange(len(kept))[:, None]
        shifted, kept = np.where(kept, scores + shifts, np.nan)[rows], kept & rows[:, None]
        ends = (end(shifted, axis=1, keepdims=True) for end in (np.nanmin, np.nanmax))
        knots, values = shifted[kept[rows]], places[kept]
        # The outer rows get neighbours too, so that no row depends on its place.
        curve = PchipInterpolator(
            np.r_[knots[0] - 1, knots, knots[-1] + 1], np.pad(values, 1, "wrap")
        )
        found[rows] = curve(np.clip(SCORES + shifts[rows], *ends))
    return found


def at_scores(quantiles: Floats, scores: Floats) -> Floats:
    """Each row's quantiles at other scores. The tails are smoother on the scale of asinh."""
    low, centres, high = quantiles[:, np.searchsorted(SCORES, [-1, 0, 1]), None].swapaxes(0, 1)
    sizes = np.maximum(high - low, 1e-100)
    curve = PchipInterpolator(SCORES, np.arcsinh((quantiles - centres) / sizes), axis=1)
    return np.asarray(centres + sizes * np.sinh(curve(scores.clip(SCORES[0], SCORES[-1]))))


def own_losses(quantiles: Floats, risk: float) -> tuple[Floats, Floats]:
    """Each row's value at risk and expected shortfall. Above a half, a loss is a rise."""
    sign, chance = np.sign(risk - 0.5), min(risk, 1 - risk)
    edges = np.linspace(-special.ndtri(chance), SCORES[-1], 201)
    scores = np.r_[edges[0], (edges[1:] + edges[:-1]) / 2]
    losses = sign * at_scores(quantiles, sign * scores)
    return losses[:, 0], losses[:, 1:] @ -np.diff(special.ndtr(-edges)) / chance


@entry_point
def _look_up(tables: Floats, x: Floats, out: Floats) -> None:
    for i in range(len(x)):
        for n in range(x.shape[1]):
            place = (x[i, n] / (_BEND + abs(x[i, n])) + 1.0) * (_CELLS / 2)
            cell = min(max(int(place), 0), _CELLS - 1)
            out[i, n] = tables[i, cell] + (place - cell) * (tables[i, cell + 1] - tables[i, cell])


class Lookup:
    """From the copula's t variates to the series' returns, by a fine table for each series."""

    def __init__(self, nu: float) -> None:
        bent = np.linspace(-1.0, 1.0, _CELLS + 1).clip(-1 + 1e-9, 1 - 1e-9)
        x = _BEND * bent / (1 - np.abs(bent))
        self._scores = -np.sign(x) * special.ndtri(special.stdtr(nu, -np.abs(x)))
        (normals, weights), (nodes, shares) = hermegauss(_NORMAL_NODES), hermegauss(_SCALE_NODES)
        scales = np.sqrt(nu / stats.chi2.ppf(special.ndtr(nodes), nu))
        self._nodes, self._shares = np.outer(scales, normals).ravel(), shares / shares.sum()
        powers = np.arange(_POWERS + 1)
        hermite = special.eval_hermitenorm(powers, normals[:, None])
        self._projections = hermite * weights[:, None] / weights.sum()
        self._projections /= np.sqrt(special.factorial(powers))

    def tables(self, quantiles: Floats) -> Floats:
        return np.ascontiguousarray(at_scores(quantiles, self._scores))

    @staticmethod
    def read(tables: Floats, x: Floats) -> Floats:
        """`x` is shaped (series, path)."""
        out = np.empty(x.shape)
        _look_up(np.ascontiguousarray(tables), np.ascontiguousarray(x), out)
        return out

    def correlation(self, tables: Floats, q: Floats) -> Floats:
        """That of the returns, by quadrature.

        A t vector is a normal one times a scale. Given the scale, Mehler's formula makes the mean
        of y[i] y[j] the sum of c[i, k] c[j, k] R[i, j]^k, where c are the Hermite coefficients of
        the returns. Each term is positive semidefinite and the first definite, so the sum is too.
        """
        values = self.read(tables, np.tile(self._nodes, (len(q), 1)))
        terms = values.reshape(len(q), _SCALE_NODES, -1) @ self._projections
        terms[..., 0] -= (terms[..., 0] @ self._shares)[:, None]
        terms *= np.sqrt(self._shares)[:, None]
        total, copula = np.zeros(q.shape), unit_diagonal(q)
        for each in np.ascontiguousarray(terms.transpose(2, 0, 1)[::-1]):
            total = total * copula + each @ each.T
        return unit_diagonal(total)
