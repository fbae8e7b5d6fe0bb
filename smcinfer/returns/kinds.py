"""Whether a column holds prices or returns. Where its name and its values disagree, it is asked."""

import numpy as np

from smcinfer.errors import InputError
from smcinfer.returns.cells.vocabulary import RETURN_ENDING, words
from smcinfer.returns.concerns import look_like_prices, roughness
from smcinfer.returns.layout.columns import named_kind
from smcinfer.returns.table import Column

KINDS = ("prices", "returns", "absolute-prices", "gross-returns")
SIGNED_PRICES = (
    "if a minus sign only marks a quote such as a bid-ask midpoint, add --kind absolute-prices"
)


def evident_kind(column: Column, present: np.ndarray) -> str:
    named, positive = named_kind(column), present.min() > 0
    if named == "prices" and present.min() > 0.1:
        return named
    if named != "returns" and np.mean(present < 0) > 0.05 and _are_signed_levels(present):
        raise InputError(
            f"{column.name!r} moves like a price, but {np.sum(present < 0)} of its values are "
            f"negative: {SIGNED_PRICES}; or --kind returns keeps them as they are."
        )
    if named == "returns":
        if positive and np.median(present) > 5 and _are_levels(present):
            raise _doubt(column, "is named as returns, but moves like a price", "prices or returns")
        if _are_gross(present):
            raise _doubt(column, "lies around 1", "gross-returns (1.01 for 1%) or returns")
        return named
    # Returns computed from a column called Close often keep its name.
    centred = np.mean(present < 0) >= 0.25 and np.median(present) < np.ptp(present / 2)
    if (
        named == "prices"
        and not centred
        and not (np.median(present) < 0.1 and _are_erratic(present))
    ):
        return named
    if not look_like_prices(present):
        return "returns"
    if RETURN_ENDING.search(words(column.label)) and np.median(present) < 0.9:
        return "returns"  # those of a safe asset are nearly all positive
    if _are_gross(present):
        raise _doubt(column, "jumps about around 1", "gross-returns (1.01 for 1%) or prices")
    if _are_erratic(present):
        raise _doubt(column, "is positive, but too erratic for a price", "returns or prices")
    return "prices"


def _doubt(column: Column, sign: str, kinds: str) -> InputError:
    return InputError(f"{column.name!r} {sign}: say what it holds with --kind {kinds}.")


def _are_levels(values: np.ndarray) -> bool:
    """Each is within a few percent of the last, which the sizes of returns never are."""
    if len(values) < 10 or values.min() <= 0:
        return False
    steps = np.abs(np.diff(np.log(values)))
    return bool(np.median(steps) < 0.1 and np.mean(steps > 0) > 0.5)


def _are_signed_levels(values: np.ndarray) -> bool:
    """Unlike a level that passes through zero, they change sign without changing size."""
    flips = np.flatnonzero(values[1:] * np.sign(values[:-1]) < 0)
    sizes = np.abs(values)
    if not _are_levels(sizes):
        return False
    return len(flips) > 0 and bool(np.median(np.abs(np.log(sizes[flips + 1] / sizes[flips]))) < 0.1)


def _are_gross(present: np.ndarray) -> bool:
    around_one = 0.2 < np.mean(present > 1) < 0.8 and present.min() > 0.3
    return bool(len(present) >= 20 and around_one and roughness(present) > 1.3)


def _are_erratic(present: np.ndarray) -> bool:
    logs = np.log(present[present > 0])
    return bool(
        len(logs) >= 10 and np.median(np.abs(np.diff(logs))) > 0.15 and roughness(logs) > 0.8
    )
