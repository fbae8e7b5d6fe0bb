"""Forecasts of volatility and risk, from draws of the last state."""

import math
import numbers
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.errors import InputError, require_count, warn
from smcinfer.inference.states import tables
from smcinfer.inference.states.draws import StateDraws
from smcinfer.inference.states.predictive import (
    Predictive,
    checked_risks,
    covariates_at,
    given_at,
    risk_name,
)
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.models.simulation import Simulator
from smcinfer.series.calendar import following_dates
from smcinfer.series.observations import Observations
from smcinfer.series.units import ReturnUnits

_PATHS = 200_000
_STRATA = np.r_[0.0, special.ndtr(np.linspace(-4.2, 4.2, 4000)), 1.0]
_LEAST_SHARE = 0.15  # of the draws behind a mean, that must be effective


@dataclass(frozen=True)
class Request:
    """The checked arguments of a forecast.

    Attributes:
        limits: The probabilities at the ends of the band.
        risks: They name the columns.
        levels: The quantile of the return behind each, which for a short position is the upper.
        calibrated: Those levels after calibration, if that is wanted too.
    """

    horizon: int
    limits: tuple[float, float]
    risks: tuple[float, ...]
    levels: tuple[float, ...]
    position: float | None
    calibrated: tuple[float, ...] = ()

    @classmethod
    def of(
        cls, horizon: int, level: float, risks: Sequence[float] | float, position: float | None
    ) -> "Request":
        levels = risks = checked_risks(risks)
        if checked_position(position):
            levels = tuple(r if (r < 0.5) == (position > 0) else 1 - r for r in risks)  # type: ignore[operator]
        return cls(require_count("horizon", horizon), tables.band(level), risks, levels, position)

    def columns(self) -> Iterator[tuple[str, str, float]]:
        """The names of each value at risk and its expected shortfall, with their level."""
        for prefix, levels in (("", self.levels), ("calibrated_", self.calibrated)):
            for risk, level in zip(self.risks, levels, strict=False):
                yield risk_name(f"{prefix}var", risk), risk_name(f"{prefix}es", risk), level


def checked_position(position: Any) -> float | None:
    if position is None:
        return None
    if not isinstance(position, numbers.Real) or not 0 < abs(float(position)) < math.inf:
        raise InputError(
            f"position must be an amount of money, negative if it is short, not {position!r}."
        )
    return float(position)


def reach(model: Model, y: Observations, horizon: int) -> int:
    """How many of so many periods after the data have all the covariates that a forecast needs."""
    spec = spec_of(model)

    def is_beyond(count: int) -> bool:
        try:
            Simulator({}, spec, count, y)
        except InputError:
            return True
        return False

    if not is_beyond(require_count("horizon", horizon)):
        return horizon
    return bisect_left(range(1, horizon), True, key=is_beyond)


def forecast_table(
    model: Model,
    y: Observations,
    draws: StateDraws,
    request: Request,
    rng: np.random.Generator,
    fitted: Observations | None = None,
) -> pd.DataFrame:
    """From the end of `y`, where the draws end too. `fitted` are the data behind the parameters."""
    spec, law, copies = spec_of(model), required_law(model), -(-_PATHS // len(draws.values))
    units = _checked_units(y, y if fitted is None else fitted, request)
    last = given_at(
        np.repeat(draws.at(-1)[:, 0], copies)[None],
        {name: np.repeat(column, copies) for name, column in draws.columns().items()},
        covariates_at(spec, spec.padded_data(y), range(len(y) - 1, len(y))),
    )
    rows, totals = [], _Totals(units, last.states.size)
    doubtful: dict[str, int] = {}
    futures = law.futures(last, y, spec.covariates, request.horizon, rng)
    with np.errstate(over="ignore", invalid="ignore"):
        for step, future in enumerate(futures, 1):
            totals.add(future.returns[0], (future.returns - future.means)[0], future.variances)
            squares = (future.variances + (future.means - np.mean(future.means)) ** 2)[0]
            sd = np.sqrt(squares.mean())
            if _rests_on_few(squares.reshape(-1, copies).mean(axis=1)):
                doubtful.setdefault("volatility", step)
            lower, upper, median = np.quantile(law.volatility(future.given), [*request.limits, 0.5])
            row = {"volatility": sd, "lower": lower, "upper": upper}
            # The first step's law is known, given the state.
            known = Predictive.evenly(law, future.given).thinned(_STRATA) if step == 1 else None
            for limit, shortfall, level in request.columns():
                row[limit], row[shortfall], beyond = totals.losses(level, request.position, known)
                if _rests_on_few(beyond):
                    doubtful.setdefault(shortfall, step)
            row |= {"origin": y.index[-1], "median": median, "return_sd": sd}
            row |= {} if law.is_centred else {"mean": np.mean(future.means)}
            rows.append(row | {"horizon_volatility": sd if step == 1 else totals.sd()})
    if doubtful:
        listed = ", ".join(f"{name} from horizon {step}" for name, step in doubtful.items())
        warn(
            f"Some of this forecast's means rest on a few extreme draws, and may be infinite: "
            f"{listed}. The median, the band and the value at risk are sound."
        )
    table = pd.DataFrame(rows, pd.RangeIndex(1, request.horizon + 1, name="horizon"))
    further = {"date": dates_ahead(model, y, request.horizon), "position": request.position}
    table = table.assign(**{name: value for name, value in further.items() if value is not None})
    table = tables.with_units(table, y, fitted)
    table.attrs["returns"] = str(units) if units.simple or request.position else ""
    return table


def dates_ahead(model: Model, y: Observations, count: int) -> pd.Index | None:
    """Those of the model's own later rows, or else of the data's calendar."""
    covariates = spec_of(model).covariates
    if covariates is not None and isinstance(y.index, pd.DatetimeIndex):
        own, table = covariates.next_index(y, count), covariates.table
        if len(table.columns) > covariates.measures and own.isin(table.index).all():
            return own
    return following_dates(y.index, count)


def _checked_units(y: Observations, fitted: Observations, request: Request) -> ReturnUnits:
    units = ReturnUnits.of(fitted, y.attrs.get("units"))
    if request.position and math.isnan(units.whole):
        raise InputError(
            "These data are not relative changes of a price, so they give no loss on a position: "
            "multiply the value at risk by the gain for each unit of them."
        )
    if units.doubt and (request.position or (units.simple and request.horizon > 1)):
        warn(units.doubt)
    return units


def _rests_on_few(terms: Floats) -> bool:
    with np.errstate(all="ignore"):
        shares = np.abs(terms) / np.abs(terms).sum()
        return not 1 / (shares @ shares) >= _LEAST_SHARE * len(terms)


class _Totals:
    """Each path's return from the origin on."""

    def __init__(self, units: ReturnUnits, paths: int) -> None:
        self._units, self._variance = units, 0.0
        self._totals, self._errors, self._last = np.zeros((3, paths))

    def add(self, returns: Floats, errors: Floats, variances: Floats) -> None:
        self._totals, self._last = self._units.added(self._totals, returns), returns
        self._errors = self._errors + errors
        self._variance += float(np.mean(variances))

    def sd(self) -> float:
        """The errors are uncorrelated, so their sum's variance is known. The rest is simulated."""
        rest = self._totals - self._errors
        rest -= rest.mean()
        return float(np.sqrt(self._variance + np.mean(rest * (rest + 2 * self._errors))))

    def losses(
        self, level: float, position: float | None, known: Predictive | None
    ) -> tuple[float, float, Floats]:
        """The value at risk, the expected shortfall, and the simulated losses behind that."""
        sign, quantile = 1.0 if level > 0.5 else -1.0, np.quantile(self._totals, level)
        chosen = sign * self._totals >= sign * quantile

        def loss(totals: Any) -> Any:
            return sign * (totals if position is None else abs(position) * self._units.gain(totals))

        beyond = loss(self._totals[chosen])
        if known is None:
            return loss(quantile), beyond.mean(), beyond
        limit, shortfall = (sign * part.item() for part in known.losses([level]))
        # Simulation gives only what the curve from a return to a loss adds to the exact figure.
        exact, simulated = (
            loss(self._units.added(0.0, mean)) for mean in (shortfall, self._last[chosen].mean())
        )
        return loss(self._units.added(0.0, limit)), exact + beyond.mean() - simulated, beyond
