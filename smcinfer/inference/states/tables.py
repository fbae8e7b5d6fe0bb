"""Tables of states, volatility and forecasts, from draws of the states."""

from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from smcinfer.errors import require_between, require_count
from smcinfer.inference.states.draws import StateDraws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.family import ReturnLaw
from smcinfer.series.observations import Observations
from smcinfer.series.spacing import periods_per_year

_CHUNK = 1024  # times summarised at once
_FORECAST_PATHS = 200_000


def band(level: float) -> tuple[float, float]:
    return (1 - require_between("level", level, 0.0, 1.0)) / 2, (1 + level) / 2


def _summarise(
    draws: StateDraws, limits: Sequence[float], scale: Callable[[Floats], Floats]
) -> Floats:
    """Mean, sd and quantiles, shaped (time, state, statistic)."""
    pieces = []
    for start in range(0, len(draws.index), _CHUNK):
        values = np.ascontiguousarray(
            np.moveaxis(scale(draws.at(slice(start, start + _CHUNK))), 0, -1)
        )
        statistics = [
            values.mean(axis=-1),
            values.std(axis=-1),
            *np.quantile(values, limits, axis=-1),
        ]
        pieces.append(np.stack(statistics, axis=-1))
    return np.concatenate(pieces)


def states_table(draws: StateDraws, names: Sequence[str], limits: Sequence[float]) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([names, ["mean", "sd", "lower", "upper"]])
    summary = _summarise(draws, limits, np.asarray)
    return pd.DataFrame(summary.reshape(len(summary), -1), draws.index, columns)


def with_units(table: pd.DataFrame, y: Observations) -> pd.DataFrame:
    per_year = periods_per_year(y.index)
    if per_year:
        table.insert(3, "annualised", table["volatility"] * np.sqrt(per_year))
    percent = "percent" in y.attrs.get("units", "")
    table.attrs = {"units": "percent" if percent else "the returns' units", "per_year": per_year}
    return table


def volatility_table(
    law: ReturnLaw, draws: StateDraws, y: Observations, limits: Sequence[float]
) -> pd.DataFrame:
    summary = _summarise(draws, limits, law.volatility)[:, 0, [0, 2, 3]]
    return with_units(pd.DataFrame(summary, draws.index, ["volatility", "lower", "upper"]), y)


def forecast_table(
    law: ReturnLaw,
    draws: StateDraws,
    y: Observations,
    last_return: float,
    horizon: int,
    limits: Sequence[float],
    risks: Sequence[float],
    rng: np.random.Generator,
) -> pd.DataFrame:
    copies = -(-_FORECAST_PATHS // len(draws.values))
    params = {
        name: np.repeat([row[name] for row in draws.values], copies) for name in draws.values[0]
    }
    today = np.repeat(draws.at(-1)[:, 0], copies)
    rows, loss = [], np.zeros_like(today)
    for h, returns in islice(law.futures(params, today, last_return, rng), horizon):
        loss -= returns
        lower, upper = law.volatility(np.quantile(h, limits))
        row = {"volatility": law.predictive_sd(h), "lower": lower, "upper": upper}
        for risk, limit in zip(risks, np.quantile(loss, [1 - risk for risk in risks]), strict=True):
            row[f"var_{100 * risk:g}"], row[f"es_{100 * risk:g}"] = (
                limit,
                loss[loss >= limit].mean(),
            )
        rows.append(row | {"origin": draws.index[-1]})
    return with_units(pd.DataFrame(rows, pd.RangeIndex(1, horizon + 1, name="horizon")), y)


def checked_forecast_settings(
    horizon: int, risks: Sequence[float] | float
) -> tuple[int, list[float]]:
    levels = [require_between("risk", risk, 0.0, 0.5) for risk in np.atleast_1d(risks).tolist()]
    return require_count("horizon", horizon), levels
