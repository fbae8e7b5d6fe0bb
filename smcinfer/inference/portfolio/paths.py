"""Joint paths of the series' future returns.

The first period is exact: the copula's draws go through each series' predictive quantiles. After
that, a series' predictive law depends on the returns along its path, and to filter every path
would cost too much. So each series is also simulated alone, exactly. From those paths a regression
learns how the log variance follows from its last forecast and the last return's rank, and the
returns over their forecast sizes are handed out to the joint paths by the ranks of the copula's.
That decides only how the series go together: last of all, the exact paths' totals are handed out
by the ranks of the joint ones', so that each series has its own law at every horizon.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np
from scipy import special

from smcinfer.errors import InputError
from smcinfer.inference.portfolio.book import Book
from smcinfer.inference.portfolio.margin import Margin
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import required_law, spec_of
from smcinfer.series.units import ReturnUnits

LEAST_PATHS = 2000  # in a batch, for the regressions
_WILDEST = 1e10


@lru_cache(maxsize=2)
def _curves(count: int) -> Floats:
    """Functions of a rank, which together can follow a lopsided V."""
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    return np.array([scores**0, scores, np.abs(scores), scores**2, scores * np.abs(scores)])


def _ranks(values: Floats) -> np.ndarray:
    ranks = np.empty(len(values), int)
    ranks[np.argsort(values)] = np.arange(len(values))
    return ranks


def _forecasts(terms: Floats, outcomes: Floats) -> Floats:
    """By least squares on the paths alone, for those and the joint ones. `terms` are shaped
    (term, alone and then joint, path)."""
    alone = terms[:, 0]
    slopes = np.linalg.lstsq(alone @ alone.T, alone @ outcomes, rcond=None)[0]
    return np.tensordot(slopes, terms, 1)


class _Follower:
    """One series. Its arrays have a row for its paths alone, and one for the joint paths."""

    def __init__(
        self, margin: Margin, units: ReturnUnits, horizon: int, count: int, rng: np.random.Generator
    ) -> None:
        spec, self._law, self._name = (
            spec_of(margin.model),
            required_law(margin.model),
            margin.y.name,
        )
        last = margin.last(count, rng)
        self._futures = self._law.futures(last, margin.y, spec.covariates, horizon, rng)
        self._most_lags = len(spec.family.groups.get("slopes", ()))
        self._levels, self._lags = np.zeros((2, count)), list[Floats]()
        self._units, self._totals = units, np.zeros((2, count))
        self._ranks: np.ndarray | None = None

    def step(self, x: Floats, known: Floats | None) -> Floats:
        """The joint paths' totals, from the copula's variates. The first returns are `known`."""
        try:
            future, count = next(self._futures), len(x)
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from None
        if self._ranks is not None:
            terms = np.concatenate([self._levels[None], _curves(count)[:, self._ranks]])
            logs = 2 * np.log(self._law.volatility(future.given)[0].clip(1 / _WILDEST, _WILDEST))
            self._levels = _forecasts(terms, logs)
        means = np.broadcast_to(future.means, (1, count))[0]
        centres = _forecasts(np.array([np.ones((2, count)), *self._lags]), means)
        alone, sizes = future.returns[0].clip(-_WILDEST, _WILDEST), np.exp(self._levels / 2)
        errors = (alone - centres[0]) / sizes[0]
        self._ranks = np.array([_ranks(errors), _ranks(x)])
        joint = centres[1] + sizes[1] * np.sort(errors)[self._ranks[1]] if known is None else known
        returns = np.array([alone, joint])
        self._lags = [returns, *self._lags][: self._most_lags]
        self._totals = self._units.added(self._totals, returns)
        return np.asarray(np.sort(self._totals[0])[_ranks(self._totals[1])])


def joint_totals(
    book: Book,
    chosen: np.ndarray,
    tables: Floats,
    horizon: int,
    count: int,
    rng: np.random.Generator,
) -> Iterator[Floats]:
    """The returns up to each period, shaped (series, path). `tables` are the chosen series'."""
    joint, alone = rng.spawn(2)
    draws = book.copula.of(chosen).draws(book.q[np.ix_(chosen, chosen)], count, joint)
    first, units = next(draws), book.margins.units
    yield units.added(0.0, returns := book.lookup.read(tables, first))
    if horizon == 1:
        return
    margins = [book.margins.each[name] for name in book.margins.names[chosen]]
    followers = [_Follower(margin, units, horizon, count, alone) for margin in margins]
    for follower, x, known in zip(followers, first, returns, strict=True):
        follower.step(x, known)
    for later in islice(draws, horizon - 1):
        yield np.array([each.step(x, None) for each, x in zip(followers, later, strict=True)])


def by_period(totals: Floats, units: ReturnUnits) -> Floats:
    """The returns behind totals that are shaped (period, ...). After ruin they are zero."""
    before = np.concatenate([np.zeros_like(totals[:1]), totals[:-1]])
    if not units.simple:
        return totals - before
    left = 1 + before / units.whole
    return np.divide(totals - before, left, out=np.zeros(totals.shape), where=left > 0)
