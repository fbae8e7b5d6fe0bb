"""Forecasts of risk beside what came, as the daily job and the backtest give them."""

from collections.abc import Sequence

import numpy as np

from smcinfer.inference.states.predictive import risk_name
from smcinfer.kernels.compiler.jit import Floats


def both_sides(risks: Sequence[float]) -> tuple[float, ...]:
    """The risks, and after them those of the opposite position."""
    return tuple(dict.fromkeys([*risks, *(round(1 - risk, 12) for risk in risks)]))


def chance_of(risk: float) -> float:
    return min(risk, round(1 - risk, 12))


def outcome_columns(
    returns: Floats, risks: Sequence[float], limits: Floats, shortfalls: Floats
) -> dict[str, Floats]:
    """For each risk its forecasts, and whether it was hit, as 1, 0 or NaN."""
    columns: dict[str, Floats] = {}
    for risk, limit, shortfall in zip(risks, limits.T, shortfalls.T, strict=True):
        excess = np.sign(risk - 0.5) * returns - limit
        figures = {"var": limit, "es": shortfall, "hit": np.heaviside(excess, 0.0)}
        columns |= {risk_name(stem, risk): figure for stem, figure in figures.items()}
    return columns
