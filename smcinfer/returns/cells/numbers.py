"""Numbers as people write them: 1,234.5 and 1.234,5, $12, -0.4% and (0.4)."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smcinfer.returns.cells.vocabulary import is_missing
from smcinfer.returns.table import SAMPLE, TEXT, refuse

_CURRENCY = (
    r"(?:[A-Z]{0,2}\$|[¢-¥\u20a0-\u20bf元円원]|USD|EUR|GB[PpX]|JPY|CHF|[CA][AU]D|NZD|HKD|SGD|CNY|"
    r"INR|[SN][EO]K|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|TRY|RUB|KRW|kr\.?|zł|Kč|Ft|Fr\.|Rs\.?)"
)
_DECORATED = re.compile(
    rf"'?(?P<open>\()?(?P<sign>[-+])? ?(?:{_CURRENCY} ?)?(?P<inner>[-+(])?"
    rf"(?P<digits>[\d.,](?:[\d.,' ]*[\d.,])?(?:[eE][-+]?\d+)?) ?(?:%|{_CURRENCY})?(?P<close>[-)])?"
)
_MOST_MARKS = 12
_LOOKALIKES = str.maketrans("\u2212\u2013\u2019", "--'")
_GROUPING = {".": ",", ",": "."}
# Groups of two are Indian: 12,34,567.
_PLAIN = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other}' ]\d{{2,3}})*[{other}' ]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    )
    for mark, other in _GROUPING.items()
}


def to_number(text: str, mark: str) -> float | None:
    if not _PLAIN[mark].fullmatch(text):
        if not text.isascii():
            text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
        found = _DECORATED.fullmatch(text.strip())
        if not found:
            return None
        opening, sign, inner, digits, closing = found.groups("")
        signs = opening + sign + inner + closing
        if signs not in ("", "+", "-", "()") or not _PLAIN[mark].fullmatch(digits):
            return None
        text = digits if signs in ("", "+") else "-" + digits
    bare = text.replace(_GROUPING[mark], "").replace(" ", "").replace("'", "")
    return float(bare.replace(",", "."))


def is_number(text: str) -> bool:
    return to_number(text, ".") is not None or to_number(text, ",") is not None


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that most cells need; None if all can be read both ways, like 1.234."""
    marked = (text for text in texts if "." in text or "," in text)
    readable = ([mark for mark in ".," if to_number(text, mark) is not None] for text in marked)
    votes = Counter(islice((marks[0] for marks in readable if len(marks) == 1), SAMPLE))
    return votes.most_common(1)[0][0] if votes else None


def parse_numbers(cells: pd.Series, mark: str, strict: bool = True) -> np.ndarray:
    """Missing values become NaN. So do other texts, unless `strict` refuses them."""
    values = _parse_texts(cells, mark, strict) if cells.dtype == TEXT else cells.to_numpy(float)
    refuse(cells, np.isinf(values), "a finite number")
    return values


def _parse_texts(cells: pd.Series, mark: str, strict: bool) -> np.ndarray:
    """The plain cells all at once, and then each distinct other one."""
    texts = pa.array(cells)
    if mark == "." and all(map(_PLAIN[mark].fullmatch, cells.iloc[:SAMPLE].tolist())):
        with suppress(pa.ArrowInvalid):
            return np.asarray(texts.cast(pa.float64()))
    texts = pc.ascii_trim(texts, " $%")
    plain = pc.match_substring_regex(texts, f"^(?:{_PLAIN[mark].pattern})$")
    texts = pc.if_else(plain, texts, "nan")
    for old, new in ((_GROUPING[mark], ""), (" ", ""), ("'", ""), (",", ".")):
        texts = pc.replace_substring(texts, old, new)
    values = np.asarray(texts.cast(pa.float64())).copy()
    rest = ~np.asarray(plain)
    codes, distinct = pd.factorize(cells[rest])
    others = {text: to_number(text.strip(), mark) for text in distinct.tolist()}
    junk = np.array([number is None and not is_missing(text) for text, number in others.items()])
    if strict and junk.any():
        remedy = _remedy({text.strip() for text in distinct[junk].tolist()})
        refuse(cells[rest], junk[codes], f"a number such as 1234{mark}5", remedy)
    values[rest] = np.array(list(others.values()), dtype=float)[codes]
    return values


def _remedy(junk: set[str]) -> str:
    """A number with the other decimal mark is no mark of a gap, and nor are many texts."""
    if len(junk) > _MOST_MARKS or any(
        is_number(t) or not t.isprintable() or len(t) > 40 for t in junk
    ):
        return "correct it, and any others like it"
    return f"correct it, or if such cells mark gaps, add {missing_options(sorted(junk))}"


def missing_options(codes: Iterable[str]) -> str:
    typed = (code if re.fullmatch(r"[\w.+/-]+", code) else f'"{code}"' for code in codes)
    return " ".join(f"--missing {code}" for code in typed)
