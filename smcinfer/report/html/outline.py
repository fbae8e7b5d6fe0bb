"""What a result has to say in a report, before any of it is drawn or laid out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


FAILED = "*"


class Table(NamedTuple):
    """Its cells are already text, and its index labels the rows. One that ends in `FAILED` stands
    out."""

    cells: pd.DataFrame
    note: str = ""
    title: str = ""


class Plot(NamedTuple):
    """`file` is its name under --out, by which a figure that is already drawn is found."""

    file: str
    caption: str
    draw: "Callable[[], Figure]"


@dataclass(frozen=True, kw_only=True)
class Outline:
    """Making one costs almost nothing, since the plots and the forecast are left as functions.

    Attributes:
        verdict: The finding, in a sentence or two.
        sound: Whether the method's own checks passed.
        doubtful: Whether the finding calls for care, even if there is no warning.
        settings: The labelled lines that the printed report starts with.
        account: The reader's account of the file, if the data came from one.
        leading: Tables that come straight after the verdict.
        call: Python code that repeats the run.
        concerns: Warnings that the result's own `warnings` leave out.
    """

    title: str
    verdict: str
    sound: bool
    settings: Mapping[str, str]
    tables: Sequence[Table]
    call: str
    doubtful: bool = False
    account: str = ""
    leading: Sequence[Table] = ()
    plots: Sequence[Plot] = ()
    forecast: Callable[[], pd.DataFrame] | None = None
    concerns: Sequence[str] = ()
