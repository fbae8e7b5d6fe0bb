"""Whether a column holds prices or returns, by its name, its values and the rest of its table.

Where its name and its values disagree, the user is asked.
"""

from collections.abc import Callable

import numpy as np

from smcinfer.errors import InputError, warn
from smcinfer.returns.cells.vocabulary import RETURN_ENDING, words
from smcinfer.returns.concerns import look_like_prices, roughness
from smcinfer.returns.layout.columns import named_kind
from smcinfer.returns.table import Column

KINDS = ("prices", "returns", "differences", "absolute-prices", "gross-returns")
_DEAREST_RETURN = 5.0  # a column that is usually above this holds no returns, even in percent


def evident_kind(
    column: Column, numbers: np.ndarray, others: Callable[[], list[np.ndarray]]
) -> str:
    """The numbers are in order of date, as are those that `others` gives of the other series."""
    present = numbers[~np.isnan(numbers)]
    named, positive = named_kind(column), present.min() > 0
    if named == "prices" and present.min() > 0.1:
        return named
    signed = np.mean(present < 0) > 0.05 and _are_levels(np.abs(present[present != 0]))
    if named != "returns" and signed and (advice := advice_on_signs(present)):
        raise InputError(
            f"{column.name!r} moves like a price, but {np.sum(present < 0)} of its values are "
            f"negative: {advice}; or --kind returns keeps them as they are."
        )
    if named == "returns":
        if positive and np.median(present) > _DEAREST_RETURN and _are_levels(present):
            raise _doubt(column, "is named as returns, but moves like a price", "prices or returns")
        if _are_gross(present):
            raise _doubt(column, "lies around 1", "gross-returns (1.01 for 1%) or returns")
        return named
    if named == "prices" and not _kept_the_name_of_their_prices(present):
        return named
    if not look_like_prices(present):
        return "returns"
    if RETURN_ENDING.search(words(column.label)) and np.median(present) < 0.9:
        return "returns"  # those of a safe asset are nearly all positive
    if _are_gross(present):
        raise _doubt(column, "jumps about around 1", "gross-returns (1.01 for 1%) or prices")
    if np.median(present) < _DEAREST_RETURN and _are_among_returns(column, numbers, others()):
        return "returns"
    if _are_erratic(present):
        raise _doubt(column, "is positive, but too erratic for a price", "returns or prices")
    return "prices"


def advice_on_signs(present: np.ndarray) -> str:
    """Only if they change sign without changing size, unlike a level that passes through zero."""
    values = present[present != 0]
    flips = np.flatnonzero(np.diff(np.sign(values)))
    if not len(flips) or np.median(np.abs(np.diff(np.log(np.abs(values))))[flips]) >= 0.1:
        return ""
    return (
        "if a minus sign only marks a quote such as a bid-ask midpoint, add --kind absolute-prices"
        + ("" if present.all() else " --missing 0")
    )


def _kept_the_name_of_their_prices(present: np.ndarray) -> bool:
    """As returns computed from a column called Close often do."""
    centred = np.mean(present < 0) >= 0.25 and np.median(present) < np.ptp(present / 2)
    if centred and (len(present) < 20 or roughness(present) > 0.7):
        return True
    return bool(np.median(present) < 0.1 and _are_erratic(present))


def _are_among_returns(column: Column, numbers: np.ndarray, others: list[np.ndarray]) -> bool:
    """Alone, the returns of cash look like prices. Beside other returns, their size tells."""
    rivals = [each[~np.isnan(each)] for each in others if not _are_changes_of(each, numbers)]
    spreads = [each.std() for each in rivals if _swing_about_zero(each)]
    if not spreads or 2 * len(spreads) < len(rivals):
        return False
    size, spread = np.nanmedian(numbers), np.median(spreads)
    if size < max(spread / 2, min(0.1, 3 * spread)):
        return True
    if size < 3 * spread and len(spreads) > 1:
        warn(
            f"{column.name!r} is positive, but no larger than the returns beside it: "
            "say what it holds with --kind prices or returns."
        )
    return False


def _swing_about_zero(values: np.ndarray) -> bool:
    return len(values) >= 5 and not look_like_prices(values) and roughness(values) > 0.7


def _are_changes_of(changes: np.ndarray, levels: np.ndarray) -> bool:
    if len(changes) != len(levels):
        return False
    pairs = np.array([changes[1:], np.diff(levels)])
    pairs = np.sign(pairs[:, np.nan_to_num(pairs).all(axis=0)])
    return pairs.shape[1] >= 5 and bool(np.mean(pairs[0] == pairs[1]) > 0.95)


def _doubt(column: Column, sign: str, kinds: str) -> InputError:
    return InputError(f"{column.name!r} {sign}: say what it holds with --kind {kinds}.")


def _are_levels(values: np.ndarray) -> bool:
    """Each is within a few percent of the last, which the sizes of returns never are."""
    if len(values) < 10 or values.min() <= 0:
        return False
    steps = np.abs(np.diff(np.log(values)))
    return bool(np.median(steps) < 0.1 and np.mean(steps > 0) > 0.5)


def _are_gross(present: np.ndarray) -> bool:
    around_one = 0.2 < np.mean(present > 1) < 0.8 and present.min() > 0.3
    return bool(len(present) >= 20 and around_one and roughness(present) > 1.3)


def _are_erratic(present: np.ndarray) -> bool:
    logs = np.log(present[present > 0])
    return bool(
        len(logs) >= 10 and np.median(np.abs(np.diff(logs))) > 0.15 and roughness(logs) > 0.8
    )
