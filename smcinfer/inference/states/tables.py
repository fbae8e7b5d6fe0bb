"""Tables of states and volatility, from draws of the states."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from smcinfer.errors import require_between
from smcinfer.inference.states.draws import StateDraws
from smcinfer.inference.states.predictive import Predictive, covariates_at, given_at
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.series.differences import IN_POINTS, are_differences
from smcinfer.series.observations import Observations
from smcinfer.series.spacing import periods_per_year

VOLATILITY_COLUMNS = ("volatility", "lower", "upper", "median", "return_sd")
_CHUNK = 256  # times summarised at once


def band(level: float) -> tuple[float, float]:
    return (1 - require_between("level", level, 0.0, 1.0)) / 2, (1 + level) / 2


def _chunks(draws: StateDraws) -> Iterator[tuple[range, np.ndarray]]:
    """Some times, and their draws shaped (time, state, draw)."""
    for start in range(0, len(draws.index), _CHUNK):
        times = range(start, min(start + _CHUNK, len(draws.index)))
        yield times, np.ascontiguousarray(np.moveaxis(draws.at(slice(start, times.stop)), 0, -1))


def predictive_laws(
    model: Model, y: Observations, draws: StateDraws
) -> Iterator[tuple[range, Predictive, np.ndarray]]:
    """Some times, the return's law over their draws, and those draws as `_chunks` gives them."""
    spec, law, params = spec_of(model), required_law(model), draws.columns()
    padded = spec.padded_data(y)
    for times, states in _chunks(draws):
        given = given_at(states[:, 0], params, covariates_at(spec, padded, times))
        yield times, Predictive.evenly(law, given), states


def states_table(draws: StateDraws, names: Sequence[str], limits: Sequence[float]) -> pd.DataFrame:
    columns = pd.MultiIndex.from_product([names, ["mean", "sd", "lower", "upper"]])
    summary = np.concatenate(
        [
            np.stack([x.mean(axis=-1), x.std(axis=-1), *np.quantile(x, limits, axis=-1)], axis=-1)
            for _, x in _chunks(draws)
        ]
    )
    return pd.DataFrame(summary.reshape(len(summary), -1), draws.index, columns)


def with_units(
    table: pd.DataFrame, y: Observations, fitted: Observations | None = None
) -> pd.DataFrame:
    """Data of the same frequency as the `fitted` ones are annualised exactly as those are."""
    per_year, usual = (
        periods_per_year(data.index) for data in (y, y if fitted is None else fitted)
    )
    if usual and (not per_year or 0.8 < per_year / usual < 1.25):
        per_year = usual
    if per_year:
        table.insert(3, "annualised", table["volatility"] * np.sqrt(per_year))
    labelled = y if fitted is None or y.attrs.get("units") else fitted
    table.attrs = {"units": units_of(labelled), "per_year": per_year}
    return table


def units_of(y: Observations) -> str:
    units = y.attrs.get("units", "")
    if are_differences(units):
        return "percentage points" if IN_POINTS in units else "the level's own units"
    return "percent" if "percent" in units else "the returns' units"


def volatility_table(
    model: Model, y: Observations, draws: StateDraws, limits: Sequence[float], kind: str
) -> pd.DataFrame:
    """Without its units. `kind` says which data the draws have seen."""
    pieces, jumps = [], []
    seen = y.to_numpy().reshape(len(y), -1)[:, :1] * (np.nan if kind == "predicted" else 1.0)
    for times, predictive, states in predictive_laws(model, y, draws):
        following = np.full(states[:, 0].shape, np.nan)
        if kind == "smoothed":
            later = draws.at(slice(times.start + 1, times.stop + 1))[..., 0].T
            following[: len(later)] = later
        chances = predictive.law.jump_chances(seen[times], predictive.given, following)
        jumps += [] if chances is None else [chances.mean(axis=1)]
        scales = predictive.law.volatility(predictive.given)
        quantiles = np.quantile(scales, [*limits, 0.5], axis=1)
        pieces.append(np.column_stack([scales.mean(axis=1), *quantiles, predictive.sd()]))
    table = pd.DataFrame(np.concatenate(pieces), draws.index, list(VOLATILITY_COLUMNS))
    return table.assign(jump_probability=np.concatenate(jumps)) if jumps else table
