"""The tests of a value at risk, as cells and in words, for the backtest and the daily job."""

import math
from collections.abc import Mapping

import pandas as pd

from smcinfer.report.html.outline import FAILED

LEVEL = 0.05
_FEW_HITS = 5
_TESTS = {
    "kupiec_p": "Kupiec",
    "independence_p": "independence",
    "christoffersen_p": "Christoffersen",
    "du_escanciano_p": "Du-Escanciano",
}
CALIBRATION = (
    "A calibrated level adapts to past hits, so it passes Kupiec's test almost by construction, "
    "whatever the model."
)


def number(value: float, places: int) -> str:
    return "" if pd.isna(value) else f"{value:.{places}f}"


def cells(figures: Mapping[str, float]) -> dict[str, str]:
    """From `coverage.tests_at_levels`."""
    counts = {"hits": number(figures["hits"], 0), "expected": number(figures["expected"], 1)}
    return counts | {
        title: _p_value(figures[key]) + (FAILED if figures[key] < LEVEL else " ")
        for key, title in _TESTS.items()
    }


def failings(figures: Mapping[str, float]) -> str:
    """What is wrong, if anything, with the p-value of each test that says so."""
    failed = [key for key in _TESTS if figures[key] < LEVEL]
    found = []
    if "kupiec_p" in failed:
        found.append(f"too {'many' if figures['hits'] > figures['expected'] else 'few'} hits")
    if "independence_p" in failed:
        found.append("hits that depend on the day before")
    if "christoffersen_p" in failed and not found:
        found.append("hits whose number and order together are unlikely")
    if "du_escanciano_p" in failed:
        found.append(
            f"too {'low' if figures['du_escanciano'] > 0 else 'high'} an expected shortfall"
        )
    if not found:
        return ""
    grounds = ", ".join(f"{_TESTS[key]} p {_p_value(figures[key])}" for key in failed)
    return f"{', '.join([*found[:-2], ' and '.join(found[-2:])])} ({grounds})"


def note(least_expected: float) -> str:
    words = (
        f"The tests' figures are p-values, and {FAILED} marks a failure. A sound model fails each "
        f"{LEVEL:.0%} of the time."
    )
    rough = "\nWith so few hits expected, they are rough and can show little."
    return words + rough * (least_expected < _FEW_HITS)


def _p_value(p: float) -> str:
    """Rounded down, so that a failure never reads as 0.050."""
    return "" if math.isnan(p) else "<0.001" if p < 0.001 else f"{math.floor(1000 * p) / 1000:.3f}"
