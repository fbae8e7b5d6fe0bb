"""Dates in a format that the user gives: that of `strftime`, and %Y+1911 for another era."""

import re
from datetime import date

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.table import refuse

_ERA = re.compile(r"%Y([-+]\d{3,4})")


def parse_formatted(cells: pd.Series, layout: str) -> np.ndarray:
    codes, distinct = pd.factorize(cells)
    texts = [str(cell).strip() for cell in distinct.tolist()]
    plain = _ERA.sub("%Y", layout)
    if plain != layout:
        texts = _in_our_era(texts, layout)
    elif re.fullmatch(r"(%[YymdHMS])+", layout):  # as a number, it loses a leading zero
        texts = [text.zfill(len(date(2000, 1, 1).strftime(layout))) for text in texts]
    try:
        moments = pd.to_datetime(texts, format=plain, errors="coerce", utc="%z" in plain)
    except (ValueError, re.error) as error:
        raise InputError(f"--date-format {layout} cannot be used: {error}.") from None
    refuse(cells, moments.isna()[codes], f"a date written as {layout}", "check --date-format")
    moments = moments.tz_localize(None)
    if "%y" in plain:
        early = moments - pd.DateOffset(years=100)
        moments = moments.where(moments.year <= date.today().year + 1, early)
    return moments.to_numpy("M8[us]")[codes]


def _in_our_era(texts: list[str], layout: str) -> list[str]:
    before, offset, after = _ERA.split(layout, maxsplit=1)

    def pattern(part: str) -> str:
        digits = r"\\d\\d" if after.startswith("%") or before[-2:-1] == "%" else r"\\d\\d?"
        return re.sub(r"%\w", ".+?", re.sub(r"%[mdHMS]", digits, re.escape(part)))

    year = re.compile(rf"^({pattern(before)})(\d{{1,4}})({pattern(after)})$")
    return [year.sub(lambda m: f"{m[1]}{int(m[2]) + int(offset)}{m[3]}", text) for text in texts]
