"""The covariates of an SV model: lags, regressors, a season, a realised measure and the tick."""

import copy
import re
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates, aligned, as_table, extended, numeric
from smcinfer.models.sv.measure import INDEPENDENT_PRIORS, PRIORS, REFIT
from smcinfer.models.sv.rounding import log_ticks
from smcinfer.models.sv.seasons import Season
from smcinfer.series.containers import as_pandas
from smcinfer.series.observations import Observations, label

REALISED = "realised"  # its column in the table
_MOSTLY = 0.5
# A vendor rounds its highs and lows afresh whenever it adjusts them.
_SAME_MEASURE = 0.02


class Terms(Covariates):
    """`mean_terms` are the lags and then the regressors, and `variance_terms` are the volatility
    regressors and then the season's. With leverage, a move also takes those, and `log_tick`, of
    the time before.

    Attributes:
        realised: What the user called the realised measure, or None if there is none.
        independent: Whether the model takes that to be independent of the return.
    """

    independent = False

    def __init__(
        self,
        table: pd.DataFrame,
        lags: int,
        regressors: Sequence[str],
        volatility_regressors: Sequence[str],
        realised: str | None,
        leverage: bool,
    ) -> None:
        self.table, self.lags, self.realised, self._leverage = table, lags, realised, leverage
        self.regressors, self.volatility_regressors = list(regressors), list(volatility_regressors)
        self.measures = int(realised is not None)
        self._set_season(None)

    def with_season(self, season: Season | None) -> Self:
        other = copy.copy(self)
        other._set_season(season)
        return other

    def with_independent_measure(self) -> Self:
        other = copy.copy(self)
        other.independent = True
        return other

    @property
    def measure_priors(self) -> dict[str, Any]:
        """The default prior of each of the realised measure's parameters."""
        return (INDEPENDENT_PRIORS if self.independent else PRIORS) if self.measures else {}

    def _set_season(self, season: Season | None) -> None:
        self.season = season
        self.slopes = [f"ar{k + 1}" for k in range(self.lags)] + _named("beta", self.regressors)
        self.gammas = _named("gamma", self.volatility_regressors + (season.names if season else []))
        counts = {"mean_terms": len(self.slopes), "variance_terms": len(self.gammas)}
        self.shapes = {"log_realised": ()} if self.measures else {}
        for ending in ("", "_prev")[: 1 + self._leverage]:
            self.shapes |= {name + ending: (count,) for name, count in counts.items() if count}
            self.shapes["log_tick" + ending] = ()

    def parts(self, y: Observations) -> tuple[Floats, Floats, Floats]:
        """The log realised measure, the mean's terms and the variance's, each with a row a time."""
        returns, measure = y.to_numpy().reshape(len(y), -1)[:, :1], np.zeros((len(y), 0))
        if self.measures:
            measure = aligned(self.table[[REALISED]], y.index, False)
            measure = np.log(np.where(measure > 0, measure, np.nan))
        seen = ~np.isnan(returns)
        padded = np.vstack([np.full((self.lags, 1), np.nan), returns])
        mean = [padded[self.lags - k :][: len(y)] for k in range(1, self.lags + 1)]
        mean.append(self._columns(self.regressors, y.index, seen))
        seen = seen | ~np.isnan(measure).all(axis=1, keepdims=True)
        variance = [self._columns(self.volatility_regressors, y.index, seen)]
        variance += [self.season.terms(y.index)] if self.season else []
        return measure, np.hstack(mean), np.hstack(variance)

    def rows(self, y: Observations) -> Floats:
        measure, mean, variance = self.parts(y)
        ticks = log_ticks(y.to_numpy().reshape(len(y), -1)[:, 0])[:, None]
        # After a missing return the move has no leverage term, but it still adds the shift.
        earlier = [mean, np.nan_to_num(variance), ticks] if self._leverage else []
        shifted = [np.vstack([np.zeros_like(part[:1]), part[:-1]]) for part in earlier]
        return np.hstack([measure, mean, variance, ticks, *shifted])

    def scored(self, y: Observations) -> Floats:
        measure, mean, _ = self.parts(y)
        lacking = np.isnan(mean).any(axis=1)
        return np.column_stack([np.where(lacking, np.nan, y.to_numpy()), measure])

    def next_index(self, past: Observations | None, count: int) -> pd.Index:
        if past is not None and self.lags and past.iloc[-self.lags :].count() < self.lags:
            raise InputError(
                f"The mean after {label(past.index[-1])} needs the last {self.lags} return(s), "
                "and they are not all present."
            )
        if self._supplied:
            own = self.table[self._supplied].dropna(how="all")
            return Covariates(own, {}).next_index(past, count)
        if past is not None:
            return self._following(past.index, count)
        if len(known := self.table.index[:count]):
            return known.append(self._following(known, count - len(known)))
        if self.season:
            return self.season.following(pd.Timestamp("2000-01-02 23:59:59"), count)
        return pd.RangeIndex(count)

    def derive(self, data: Floats, observation_dim: int) -> None:
        """Returns from before the first count as zeros."""
        if not self.lags:
            return
        start, past = 1 + self.measures, data[-2::-1, 0][: self.lags]
        data[-1, start : start + self.lags] = 0.0
        data[-1, start : start + len(past)] = np.nan_to_num(past)
        if self._leverage:
            later = start + len(self.slopes) + len(self.gammas) + 1
            data[-1, later : later + self.lags] = data[-2, start : start + self.lags]

    def extended_table(self, more: Any, seen: pd.Index) -> pd.DataFrame:
        """The realised measure may be left out, as it is in a forecast, or go by its own name."""
        more = as_pandas(more)
        if isinstance(more, pd.Series) and len(self.table.columns) == 1:
            more = more.rename(self.table.columns[0])
        new = as_table(more).rename(columns=str)
        if self.measures:
            old = self.table[REALISED].reindex(new.index).to_numpy()
            names = [n for n in (REALISED, self.realised) if n in new and n not in self._supplied]
            if names:
                given = _checked_measure(new[names[0]])[REALISED].to_numpy()
                same = np.isclose(given, old, _SAME_MEASURE, 0)
                # A state of the independent measure may hold ranges that are now read as missing.
                new[REALISED] = np.where(same | (np.isnan(given) & self.independent), old, given)
            elif self._supplied:
                new[REALISED] = old
        return extended(self.table, new, seen)

    def concerns(self, y: Observations) -> list[str]:
        measure, mean, variance = self.parts(y)
        found = self.season.concerns(y.index) if self.season else []
        if self.measures:
            found += [REFIT] * self.independent
            present = y.notna().to_numpy()
            absent = present & ~y.index.isin(self.table.index)
            lacking = int((present & np.isnan(measure[:, 0])).sum())
            if absent[-1] or lacking > _MOSTLY * present.sum():
                found.append(
                    f"There is no realised measure for {lacking} of the {present.sum()} returns"
                    f"{', the last among them' if absent[-1] else ''}, so the model sees only the "
                    "return there. It is matched by date, and covariates= adds later rows."
                )
        used = y.notna().to_numpy() & ~np.isnan(mean).any(axis=1)
        if len(lost := y.index[y.notna().to_numpy() & ~used][self.lags :]):
            found.append(
                f"{len(lost)} return(s), first at {label(lost[0])}, follow a missing one that "
                "their mean needs, so they are left out of the likelihood and of the volatility "
                "too: drop the missing rows, or fill them in."
            )
        for names, terms in ((self.slopes, mean), (self.gammas, variance)):
            if name := _redundant(names, terms[used]):
                found.append(
                    f"The term of {name} is constant, or a combination of the terms before it and "
                    "a constant, so the data cannot tell their coefficients apart: leave it out."
                )
        return found

    @property
    def _supplied(self) -> list[str]:
        return list(dict.fromkeys(self.regressors + self.volatility_regressors))

    def _columns(self, names: list[str], index: pd.Index, needed: Any) -> Floats:
        if not names:
            return np.zeros((len(index), 0))
        values = aligned(self.table[names], index, needed)
        return np.where(np.isfinite(values), values, np.nan)

    def _following(self, index: pd.Index, count: int) -> pd.Index:
        """Labels of the index's own kind. Only a season's need be the true ones."""
        last, steps = index[-1], np.arange(1, count + 1)
        if isinstance(index, pd.PeriodIndex) and not self.season:
            return pd.period_range(last + 1, periods=count)
        if isinstance(index, pd.PeriodIndex) and self.season:
            return self.season.following(last.start_time, count).to_period(index.freqstr)
        if self.season:
            return self.season.following(pd.Timestamp(last), count)
        if isinstance(index, pd.DatetimeIndex):
            return index[-1:].repeat(count) + steps.astype("timedelta64[D]")
        return pd.Index(
            index.max() + steps if index.dtype.kind in "iuf" else map("+{}".format, steps)
        )


def given_terms(
    lags: int, regressors: Any, volatility_regressors: Any, realised: Any, leverage: bool
) -> Terms:
    """From the arguments of `StochasticVolatility`."""
    tables = {
        argument: numeric(_table(given, argument))
        for argument, given in (
            ("regressors", regressors),
            ("volatility_regressors", volatility_regressors),
        )
        if given is not None
    }
    names = [list(tables.get(key, ())) for key in ("regressors", "volatility_regressors")]
    name = None
    if realised is not None:
        realised = _table(realised, REALISED)
        if realised.shape[1] != 1:
            raise InputError("realised must be one series of variances.")
        if REALISED in names[0] + names[1]:
            raise InputError(f"With a realised measure, no regressor can be named {REALISED!r}.")
        name, tables[REALISED] = realised.columns[0], _checked_measure(realised.iloc[:, 0])
    return Terms(_joined(list(tables.values())), lags, names[0], names[1], name, leverage)


def _table(given: Any, argument: str) -> pd.DataFrame:
    """Columns that have no names are x1, x2 and so on."""
    given = as_pandas(given)
    if isinstance(given, np.ndarray | list | tuple) and np.ndim(given) in (1, 2):
        given = pd.DataFrame(given)
    elif isinstance(given, pd.Series) and given.name is None:
        given = given.to_frame()
    table = as_table(given, argument)
    if table.empty:
        raise InputError(f"There is nothing in {argument}.")
    if isinstance(table.columns, pd.RangeIndex):
        stem = "z" if argument == "volatility_regressors" else "x"
        return table.rename(
            columns=lambda k: REALISED if argument == REALISED else f"{stem}{k + 1}"
        )
    return table.set_axis(pd.Index([str(name) for name in table.columns]), axis=1)


def _checked_measure(measure: "pd.Series[Any]") -> pd.DataFrame:
    table = numeric(measure.to_frame(REALISED))
    wrong = table[REALISED][(table[REALISED] < 0) | np.isinf(table[REALISED])]
    if len(wrong):
        raise InputError(
            f"The realised measure is {wrong.iloc[0]:g} at {label(wrong.index[0])}. It must be a "
            "variance, and not its logarithm; zero or NaN marks a missing one."
        )
    return table


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    whole, *others = tables or [pd.DataFrame()]
    for table in others:
        own = aligned(table, whole.index, False)  # which refuses another kind of index
        for k, name in enumerate(table.columns):
            if name in whole and not np.array_equal(own[:, k], whole[name], equal_nan=True):
                raise InputError(f"Two different regressors are named {name!r}: rename one.")
        if zone := getattr(whole.index, "tz", None):
            table = table.tz_convert(zone)
        whole = pd.concat(
            [whole, table.drop(columns=whole.columns, errors="ignore")], axis=1, sort=False
        )
    return as_table(whole) if others else whole


def _named(stem: str, columns: Sequence[str]) -> list[str]:
    names = []
    for column in columns:
        letters = "".join(c if f"_{c}".isidentifier() else "_" for c in column)
        names.append(re.sub("_+", "_", f"{stem}_{letters}").rstrip("_"))
        if names.count(names[-1]) > 1:
            raise InputError(f"Two terms would both have the coefficient {names[-1]}: rename one.")
    return names


def _redundant(names: list[str], terms: Floats) -> str | None:
    if not names or len(terms) <= len(names):
        return None
    design = np.column_stack([np.ones(len(terms)), terms])
    design /= np.linalg.norm(design, axis=0).clip(1e-300)
    left = np.abs(np.diag(np.linalg.qr(design, "r")))[1:]
    return next((name for name, size in zip(names, left, strict=True) if size < 1e-9), None)
