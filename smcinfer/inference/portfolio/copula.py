"""A Student-t copula with the dynamic conditional correlation of Engle (2002).

    x[t] = the t quantiles, with nu degrees of freedom, of the series' predictive CDFs
    Q[t+1] = (1 - a - b) target + a x[t] x[t]' (nu - 2) / nu + b Q[t],    Q[0] = target
    R[t] = Q[t] scaled to a unit diagonal, which is the correlation of x[t]

The CDFs come as normal scores, shaped (time, series). Where some are missing, x x' is replaced by
its mean given the rest, for a normal law with the target's correlation. So Q stays positive
definite, and a series that is absent keeps its usual ties to the others.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import interpolate, special

from smcinfer.kernels.compiler.jit import Floats, entry_point

# A normal score beyond this moves Q as if it were this. One broken peg would rule it for years.
FARTHEST = 5.0
_KNOTS = np.linspace(-FARTHEST, FARTHEST, 501)
_FORGOTTEN = 1e-10


def t_quantiles(scores: Floats, nu: float) -> Floats:
    chances = np.maximum(special.ndtr(-np.abs(scores)), 1e-100)
    return np.asarray(-np.sign(scores) * special.stdtrit(nu, chances))


def bounded_quantiles(scores: Floats, nu: float) -> Floats:
    """The same within `FARTHEST`, by a spline that is ten times as quick."""
    return np.asarray(_spline(nu)(scores.clip(-FARTHEST, FARTHEST)))


@lru_cache(maxsize=4)
def _spline(nu: float) -> interpolate.CubicSpline:
    return interpolate.CubicSpline(_KNOTS, t_quantiles(_KNOTS, nu))


def unit_diagonal(matrix: Floats) -> Floats:
    sds = np.sqrt(np.diag(matrix))
    scaled = (matrix + matrix.T) / 2 / np.outer(sds, sds)
    np.fill_diagonal(scaled, 1.0)
    return np.asarray(scaled)


class Gaps:
    """The rows that lack some series, by pattern, and the law of what they lack given the rest."""

    def __init__(self, seen: np.ndarray, target: Floats) -> None:
        self.seen, rows = np.ascontiguousarray(seen), dict[bytes, list[int]]()
        for t in np.flatnonzero(~seen.all(axis=1)).tolist():
            rows.setdefault(seen[t].tobytes(), []).append(t)
        self._rows = [np.array(each) for each in rows.values()]
        self._precision = np.linalg.inv(target) if rows else target

    def laws(self) -> Iterator[tuple[np.ndarray, np.ndarray, Floats, Floats]]:
        """A pattern's rows and absent series, their slopes on all series, and their covariance."""
        for rows in self._rows:
            absent = np.flatnonzero(~self.seen[rows[0]])
            spread = np.linalg.inv(self._precision[np.ix_(absent, absent)])
            yield rows, absent, -self._precision[:, absent] @ spread, spread

    @cached_property
    def stacked(self) -> tuple[np.ndarray, Floats, Floats]:
        """Each row's pattern, and each pattern's slopes and covariance as whole matrices."""
        count, patterns = self.seen.shape[1], np.zeros(len(self.seen), np.int64)
        slopes, spreads = np.zeros((2, len(self._rows) + 1, count, count))
        for number, (rows, absent, own, spread) in enumerate(self.laws(), 1):
            patterns[rows], slopes[number, absent] = number, own.T
            spreads[number][np.ix_(absent, absent)] = spread
        return patterns, slopes, spreads


@entry_point
def _recursion(
    x: Floats,
    shocks: Floats,
    seen: np.ndarray,
    patterns: np.ndarray,
    slopes: Floats,
    constants: Floats,
    a: float,
    b: float,
    q: Floats,
    work: Floats,
    out: Floats,
) -> None:
    """`out` gets log det R and x' R^-1 x, of the series that are seen. `q` moves on in place."""
    count = len(q)
    solved, inverses, shock = work[count], work[count + 1], work[count + 2]
    for t in range(len(x)):
        product, logs, form = 1.0, 0.0, 0.0
        for i in range(count):  # Cholesky's factor, in which a series that is not seen has zeros
            inverses[i], solved[i], shock[i] = 0.0, 0.0, shocks[t, i]
            if not seen[t, i]:
                for j in range(count):
                    shock[i] += slopes[patterns[t], i, j] * shocks[t, j]
                continue
            pivot, rest = q[i, i], x[t, i] * math.sqrt(q[i, i])
            for j in range(i):
                entry = q[i, j]
                for k in range(j if seen[t, j] else 0):
                    entry -= work[i, k] * work[j, k]
                work[i, j] = entry = entry * inverses[j]
                pivot, rest = pivot - entry * entry, rest - entry * solved[j]
            inverses[i] = 1.0 / math.sqrt(pivot)
            solved[i], product = rest * inverses[i], product * pivot / q[i, i]
            form += solved[i] ** 2
            if product < 1e-200:
                product, logs = 1.0, logs + math.log(product)
        out[0, t], out[1, t] = logs + math.log(product), form
        for i in range(count):
            for j in range(i + 1):
                q[i, j] = constants[patterns[t], i, j] + a * shock[i] * shock[j] + b * q[i, j]


@dataclass(frozen=True)
class Copula:
    nu: float
    a: float
    b: float
    target: Floats

    def of(self, chosen: np.ndarray) -> "Copula":
        """That of some of the series."""
        return replace(self, target=self.target[np.ix_(chosen, chosen)])

    def after(self, scores: Floats, q: Floats | None = None) -> Floats:
        """Q after these rows, as the sum that the recursion comes to. `q` is that before them."""
        memory = math.ceil(math.log(_FORGOTTEN) / math.log(max(self.b, _FORGOTTEN)))
        scores = scores[-memory:]
        decays, kept = self.b ** np.arange(len(scores))[::-1], self.b ** len(scores)
        shocks = self._shocks(bounded_quantiles(scores, self.nu))
        total = np.zeros(self.target.shape)
        for rows, absent, slopes, spread in Gaps(~np.isnan(scores), self.target).laws():
            shocks[np.ix_(rows, absent)] = shocks[rows] @ slopes
            total[np.ix_(absent, absent)] += decays[rows].sum() * spread
        total += (shocks.T * decays) @ shocks
        usual = (1 - self.a - self.b) * decays.sum() * self.target
        return np.asarray(usual + self.a * total + kept * (self.target if q is None else q))

    def expected(self, q: Floats, horizon: int) -> Floats:
        """The mean of Q over so many periods, the first of which has `q`."""
        kept = np.mean((self.a + self.b) ** np.arange(horizon))
        return np.asarray(kept * q + (1 - kept) * self.target)

    def log_densities(self, scores: Floats, q: Floats | None = None) -> Floats:
        """Of each row given those before it. `q` is that of the first."""
        x, bounded = t_quantiles(scores, self.nu), bounded_quantiles(scores, self.nu)
        return self.log_densities_at(x, bounded, Gaps(~np.isnan(scores), self.target), q)

    def log_densities_at(
        self, x: Floats, bounded: Floats, gaps: Gaps, q: Floats | None = None
    ) -> Floats:
        """The multivariate t density, over the product of its margins'."""
        nu, a, b, count = self.nu, self.a, self.b, len(self.target)
        x, (patterns, slopes, spreads) = np.where(gaps.seen, x, 0.0), gaps.stacked
        out, work = np.empty((2, len(x))), np.zeros((count + 3, count))
        _recursion(
            np.ascontiguousarray(x), self._shocks(bounded), gaps.seen, patterns, slopes,
            (1 - a - b) * self.target + a * spreads, a, b,
            np.array(self.target if q is None else q, order="C"), work, out,
        )  # fmt: skip
        sizes, seen = np.arange(count + 1), gaps.seen.sum(axis=1)
        peaks = special.gammaln((nu + sizes) / 2) + (sizes - 1) * special.gammaln(nu / 2)
        peaks -= sizes * special.gammaln((nu + 1) / 2)
        joint = peaks[seen] - out[0] / 2 - (nu + seen) / 2 * np.log1p(out[1] / nu)
        return np.asarray(joint + (nu + 1) / 2 * np.log1p(x * x / nu).sum(axis=1))

    def draws(self, q: Floats, count: int, rng: np.random.Generator) -> Iterator[Floats]:
        """x in each period to come, shaped (series, path). Every path has a Q of its own.

        That is a matrix which all paths share, plus the outer products of the path's shocks. So a
        normal vector with that covariance is a sum of a term for each, and needs no factorisation.
        """
        shocks: list[Floats] = []
        own, limit = np.zeros((len(q), 1)), t_quantiles(np.array(FARTHEST), self.nu)
        while True:
            x = np.linalg.cholesky(q) @ rng.standard_normal((len(q), count))
            for age, shock in enumerate(reversed(shocks)):
                x += shock * rng.normal(0.0, math.sqrt(self.a * self.b**age), count)
            x /= np.sqrt(np.diag(q)[:, None] + own)
            x *= np.sqrt(self.nu / rng.chisquare(self.nu, count))
            yield x
            shocks.append(self._shocks(x.clip(-limit, limit)))
            own = self.b * own + self.a * shocks[-1] ** 2
            q = (1 - self.a - self.b) * self.target + self.b * q

    def _shocks(self, x: Floats) -> Floats:
        """With variance 1, and zero where missing."""
        return np.ascontiguousarray(np.where(np.isnan(x), 0.0, x * math.sqrt(1 - 2 / self.nu)))
