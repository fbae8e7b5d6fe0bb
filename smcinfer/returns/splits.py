"""Whether a huge return is a share split that the prices were not adjusted for, or a real move.

The two accounts of it are weighed by a Bayes factor. After a split, the return less the log of a
customary ratio is an ordinary day's, and so are the returns that follow. A real move may have any
size, with a chance of exceeding it that falls as its cube, and turbulence mostly follows.
"""

import math

import numpy as np
import pandas as pd

from smcinfer.returns.cells.vocabulary import ADJUSTED, words
from smcinfer.series.observations import label

# What the price is multiplied by, and roughly how often. Reverse splits are the rarer.
_RATIOS = {1 / 2: 0.4, 2 / 3: 0.15, 1 / 3: 0.1, 1 / 4: 0.04, 1 / 5: 0.04, 1 / 10: 0.04, 10: 0.04}
_RATIOS |= dict.fromkeys([1 / size for size in (6, 7, 8, 15, 20, 25, 30, 40, 50, 100)], 0.005)
_RATIOS |= dict.fromkeys((2, 3, 4, 5, 6, 7, 8, 12, 15, 20, 25, 30, 40, 50, 100), 0.01)
_JUMP, _LEAST_JUMP = 12, 0.3  # times the median size of a return, and as a log return
_FURTHEST = 0.06  # from a ratio; with more room, any move is near one
_BEFORE, _AFTER = 60, 10
_TURBULENCE, _CALM_CHANCE = 2.5, 0.1
_ODDS_IF_ADJUSTED = 100  # against a split in prices that are said to be adjusted
_LARGEST_FRACTION = 5.0


def split_concern(
    series: np.ndarray, units: str, index: pd.Index | None, name: object
) -> str | None:
    """Of the likeliest split, if there is one. Returns may be log or simple unless `units` say."""
    present = np.flatnonzero(np.isfinite(series) & (series != 0))
    if len(present) < 5:
        return None
    values = series[present]
    # A calm currency's percent returns are as small as a share's fractions, but not its jumps.
    small = 0.002 < np.median(np.abs(values)) < 0.1 and np.abs(values).max() < _LARGEST_FRACTION
    whole = 1 if small and "percent" not in units else 100
    readings = [values / whole]
    if "log" not in units and values.min() > -whole:
        readings.append(np.log1p(values / whole))
    found = [(*_evidence(logs, at), at) for logs in readings for at in _jumps(logs)]
    odds, ratio, at = max(found, default=(-math.inf, 1.0, 0))
    if odds < (math.log(_ODDS_IF_ADJUSTED) if ADJUSTED.search(words(str(name))) else 0):
        return None
    row = int(present[at])
    when = f"on {label(index[row])}" if isinstance(index, pd.DatetimeIndex) else f"number {row + 1}"
    change = f"divided by about {1 / ratio:g}" if ratio < 1 else f"multiplied by about {ratio:g}"
    caveat = " if it is a fraction and not percent" if whole == 1 else ""
    return (
        f"The return {when} is {values[at]:.4g}, a price {change}{caveat}, "
        "which looks like an unadjusted split: use adjusted prices, unless the move was real."
    )


def _jumps(logs: np.ndarray) -> list[int]:
    sizes = np.abs(logs)
    jumps = np.flatnonzero((sizes > _LEAST_JUMP) & (sizes / _JUMP > np.median(sizes)))
    return list(jumps[np.argsort(-sizes[jumps])][:100])


def _evidence(logs: np.ndarray, at: int) -> tuple[float, float]:
    """The log Bayes factor for a split against a real move, and the ratio."""
    ratio = min(_RATIOS, key=lambda each: abs(logs[at] - math.log(each)))
    rest = logs[at] - math.log(ratio)
    if abs(rest) > _FURTHEST:
        return -math.inf, ratio
    before = logs[max(at - _BEFORE, 0) : at] if at >= _BEFORE / 3 else logs[:_BEFORE]
    scale, after = 1.35 * np.median(np.abs(before)), logs[at + 1 : at + 1 + _AFTER]
    calm, turbulent = (_log_density(after, each).sum() for each in (scale, _TURBULENCE * scale))
    as_split = math.log(_RATIOS[ratio]) + _log_density(np.array(rest), scale) + calm
    as_move = math.log(3 * _LEAST_JUMP**3 / logs[at] ** 4) + np.logaddexp(
        math.log(_CALM_CHANCE) + calm, math.log(1 - _CALM_CHANCE) + turbulent
    )
    return float(as_split - as_move), ratio


def _log_density(values: np.ndarray, scale: float) -> np.ndarray:
    """Student's t with 4 degrees of freedom, whose scale is 1.35 times its median size."""
    return np.asarray(np.log(0.375 / scale) - 5 * np.log(np.hypot(1, values / scale / 2)))
