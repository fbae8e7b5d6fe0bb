"""Signs that a portfolio's latest figures rest on bad data. No fit need have seen those rows."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from smcinfer.inference.portfolio.margin import Margin
from smcinfer.returns.layout.names import listed
from smcinfer.series.observations import label
from smcinfer.series.units import ReturnUnits

_MOST_WARNINGS = 20
_LATEST = 5  # returns
_SURPRISE = 10  # forecast sds
_OTHER_UNITS = 30  # times the size of the table's returns; percent and fractions differ by 100


def names_of(names: Iterable[Hashable]) -> str:
    return listed([str(name) for name in names])


def few_warnings(by_series: Mapping[Hashable, Iterable[str]]) -> list[str]:
    """Each sentence once, after the series that it concerns."""
    concerned = defaultdict(list)
    for name, sentences in by_series.items():
        for sentence in dict.fromkeys(sentences):
            concerned[sentence].append(name)
    found = [f"{names_of(names)}: {sentence}" for sentence, names in concerned.items()]
    if rest := list(concerned.values())[_MOST_WARNINGS:]:
        others = names_of(dict.fromkeys(name for names in rest for name in names))
        found[_MOST_WARNINGS:] = [f"There are {len(rest)} more warning(s), about {others}."]
    return found


def latest_doubts(margin: Margin, behind: int) -> list[str]:
    """The series has no return on so many last dates as it is `behind`."""
    found, y = [], margin.y
    returns, sds = y.to_numpy()[-_LATEST:], margin.sds[-_LATEST:]
    if behind:
        found.append(
            f"There is no return after {label(y.index[-1])}, which is {behind} date(s) back. The "
            "forecast is of the period after that, so unless the market was shut it is out of date."
        )
    if not returns.any():
        found.append(
            f"The last {_LATEST} returns are zero. If the price is stale, as after filling "
            "forwards, the risk is understated: leave those prices out."
        )
    if (sizes := np.nan_to_num(np.abs(returns) / sds)).max() > _SURPRISE:
        found.append(
            f"The return of {label(y.index[sizes.argmax() - _LATEST])} is {sizes.max():.0f} times "
            "its forecast sd: check the price. If the move was real, a model with heavy tails may "
            "take it for a lone outlier, and understate the risk that follows."
        )
    return found


def unit_doubts(panel: pd.DataFrame, units: ReturnUnits) -> list[str]:
    """One unit is taken to hold for the whole table. Returns that were made from prices have it."""
    found = [units.doubt] * bool(units.doubt)
    if "percent" in panel.attrs.get("units", "") or np.isnan(units.whole):
        return found
    squares = np.square(panel).mean()
    if len(small := squares.index[squares * _OTHER_UNITS**2 < squares.mean()]):
        found.append(
            f"The returns of {names_of(small)} are tiny beside those of {squares.idxmax()}. That "
            "suits cash or a peg, but if one is in fractions and the other in percent, the losses "
            "are wrong: give all in one unit."
        )
    return found
