"""Calendar days from text, in any order of year, month and day that the column allows."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.vocabulary import fold, month_number
from smcinfer.returns.table import quote, refuse

ORDERS = {"dmy": "day", "mdy": "month", "ymd": "year"}
A_DATE = "a date such as 2016-12-30"
_month = lru_cache(maxsize=1024)(month_number)


class Spelling(NamedTuple):
    """Three runs of digits, and the orders in which they may be meant."""

    parts: tuple[str, ...]
    orders: tuple[str, ...]


def spelling(text: str) -> Spelling | None:
    """None unless the text has the shape of a day, a month or a quarter."""
    if len(text) > 48:
        return None
    text = fold(re.sub(r"(?<=\d)T$", "", text)).strip(" ',")
    digits = re.findall(r"[0-9]+", text)
    sizes = tuple(map(len, digits))
    months = [str(month) for word in re.findall(r"[^\W\d_]+", text) if (month := _month(word))]
    if months and sizes == (4,):
        return Spelling((digits[0], months[-1], "1"), ("ymd",))
    if months and re.fullmatch(r"[^\W\d]+\.?-\d\d", text):  # A spreadsheet's month: Jan-20.
        return Spelling((digits[0], months[-1], "1"), ("ymd",))
    if months and len(digits) == 2:
        orders = ("ymd",) if sizes[0] == 4 else ("dmy",)
        return Spelling((digits[0], months[-1], digits[1]), orders)
    if len(digits) == 3 and sizes[1] <= 2 and not re.search(r"\d\D*[,;:|\t]\D*\d", text):
        if sizes[0] == 4 and sizes[2] <= 2:
            return Spelling(tuple(digits), ("ymd",))
        if sizes[0] <= 2 and sizes[2] in (2, 4):
            year_first = ("ymd",) if sizes[0] == sizes[2] == 2 else ()
            return Spelling(tuple(digits), ("dmy", "mdy", *year_first))
    if re.fullmatch(r"\d{4}[-/m]\d\d?|\d\d?[-/]\d{4}|\d{4}[- ]?q[1-4]|q[1-4][- ]\d{4}", text):
        if len(digits) != 2:
            return None
        part, year = sorted(digits, key=len)
        return Spelling((year, str(3 * int(part) - 2) if "q" in text else part, "1"), ("ymd",))
    if text.isdigit() and sizes in ((4,), (6,), (8,)):
        return Spelling((text[:4], text[4:6] or "1", text[6:] or "1"), ("ymd",))
    return None


def _day(spelt: Spelling | None, order: str, this_year: int) -> date | None:
    if spelt is None:
        return None
    order = spelt.orders[0] if len(spelt.orders) == 1 else order
    if order not in spelt.orders:
        return None
    year, month, day = (spelt.parts[order.index(part)] for part in "ymd")
    full_year = int(year)
    if len(year) == 2:
        full_year = this_year + 1 - (this_year + 1 - full_year) % 100
    try:
        return date(full_year, int(month), int(day)) if len(year) in (2, 4) else None
    except (ValueError, OverflowError):
        return None


def is_monotonic(values: np.ndarray) -> bool:
    return bool((values[1:] >= values[:-1]).all() or (values[1:] <= values[:-1]).all())


def parse_days(
    texts: pd.Series, cells: pd.Series, order: str | None, intraday: bool = False
) -> np.ndarray:
    """`texts` are the cells without their times. Each distinct one is parsed once."""
    codes, distinct = pd.factorize(texts)
    spellings = [spelling(str(text)) for text in distinct.tolist()]
    is_open = np.array([spelt is not None and len(spelt.orders) > 1 for spelt in spellings])
    this_year = date.today().year
    readings = {
        each: np.array([_day(spelt, each, this_year) for spelt in spellings], dtype="M8[D]")
        for each in ([order] if order else ORDERS if is_open.any() else ["ymd"])
    }
    best = min(readings.values(), key=lambda days: np.isnat(days).sum())
    refuse(
        cells, np.isnat(best)[codes], "a date written like the others" if is_open.any() else A_DATE
    )
    valid = {each: days for each, days in readings.items() if not np.isnat(days).any()}
    if "ymd" in valid and len(valid) > 1:
        # Two-digit years can nearly always pass for days, but not in an orderly sequence.
        valid = {each: days for each, days in valid.items() if is_monotonic(days)} or valid
    if intraday and len(distinct) > 1:  # such data are not from one day in each year
        close = {each: days for each, days in valid.items() if np.ptp(days[:2]).astype(int) < 300}
        valid = close or valid
    days, *rivals = valid.values()
    for rival in rivals:
        if (rival != days).any():
            raise InputError(
                f"{quote(cells, int(np.argmax((rival != days)[codes])))}, which may have the "
                f"{' or the '.join(ORDERS[each] for each in valid)} first: "
                f"say which with --date-order {' or '.join(valid)}."
            )
    if is_open.any() and not is_open.all() and not is_monotonic(days):
        raise InputError(
            f"{quote(cells, int(np.argmax(is_open[codes])))}, but other dates are written another "
            "way and out of order, as when a spreadsheet swaps days and months: export it again."
        )
    return days[codes]
