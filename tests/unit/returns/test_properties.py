"""Seeded properties: any layout reads back the same, and any bytes give returns or InputError."""

import csv
import io
import random

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow

DATE_STYLES = [
    *(
        lambda day, layout=layout: day.strftime(layout)
        for layout in (
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d.%m.%Y",
            "%d/%m/%y",
            "%m/%d/%Y %I:%M %p",
            "%d-%b-%y",
            "%A, %B %d, %Y",
            "%Y-%m-%dT%H:%M:%SZ",
            "%Y-%m-%d %H:%M:%S+09:00",
        )
    ),
    lambda day: f"{day.month}/{day.day}/{day.year} 0:00",
    lambda day: f"{day.year}年{day.month}月{day.day}日",
    lambda day: str(int(day.timestamp())),
    lambda day: str(int(day.timestamp()) * 1000),
    lambda day: str((day - pd.Timestamp("1899-12-30")).days),
]
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")]


def random_file(seed):
    """The bytes of a file in a random layout, and the returns that it holds."""
    choose, draw = random.Random(seed).choice, np.random.default_rng(seed)
    days = pd.bdate_range(f"{choose(range(1985, 2024))}-12-10", periods=choose([30, 60, 260]))
    values = (choose([2, 1000, 10**6]) * np.exp(draw.normal(0, 0.02, len(days)).cumsum())).round(4)
    are_prices = choose([True, True, False])
    if not are_prices:
        values = draw.normal(size=len(days)).round(4)
    values[draw.random(len(days)) < choose([0, 0.1])] = np.nan
    style, marks = choose(DATE_STYLES), str.maketrans(dict(zip(",.", choose(MARKS), strict=True)))
    shape = choose(["{}", "${}", "{} €"] if are_prices else ["{}", "{}%"])
    gap = choose(["", ".", "NA", "null", "#N/A", "-"])
    cells = [gap if np.isnan(x) else shape.format(f"{x:,.4f}".translate(marks)) for x in values]
    rows = [[style(day), cell, draw.integers(10**6)] for day, cell in zip(days, cells, strict=True)]
    name = choose(["Close", "CLOSE", "Schlusskurs", "adj_close"]) if are_prices else "Return"
    rows = [[choose(["Date", "datum"]), name, "Volume"], *rows[:: choose([1, -1])]]
    order = choose([(0, 1), (0, 1, 2), (2, 1, 0)])
    above = choose([[], [["My prices"], []], [["Exported", "2025-01-31"], ["Rows", 30], []]])
    below = choose([[], [[], ["Source: a bank, 2025"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=choose(",;\t|"),
        lineterminator=choose(["\n", "\r\n", "\r"]),
        quoting=choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows([*above, *([row[k] for k in order] for row in rows), *below])
    legacy = [] if "年" in text.getvalue() else ["cp1252"]
    encoding = choose(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", *legacy])
    series = pd.Series(values, days)
    expected = 100 * np.log(series.dropna()).diff().iloc[1:] if are_prices else series
    return text.getvalue().encode(encoding), expected


def check_layout(seed):
    content, expected = random_file(seed)
    y = smc.read_returns(io.BytesIO(content))
    np.testing.assert_allclose(y, expected, atol=1e-10, err_msg=f"seed {seed}")
    assert y.index.tolist() == expected.index.tolist(), f"seed {seed}"


def check_bytes(seed):
    draw = random.Random(seed)
    alphabet = b'0123456789012345,,;..\n\n\t "-/:e%T()'
    content = bytearray(
        draw.choice(
            [
                draw.randbytes(draw.randrange(200)),
                bytes(draw.choices(alphabet, k=draw.randrange(80))),
                random_file(seed)[0][: draw.randrange(700)],
            ]
        )
    )
    for _ in range(draw.randrange(4)):
        at = draw.randrange(len(content) + 1)
        content[at : at + draw.randrange(3)] = draw.choices(alphabet, k=draw.randrange(3))
    try:
        y = smc.read_returns(io.BytesIO(content))
    except smc.InputError as error:
        assert "\n" not in str(error) and error.__cause__ is None, f"seed {seed}"
    else:
        assert len(y) and not np.isinf(y).any(), f"seed {seed}"
        assert y.index.is_monotonic_increasing and y.index.is_unique, f"seed {seed}"


BATCHES = [0, *(pytest.param(batch, marks=pytest.mark.slow) for batch in (1, 2, 3))]


@pytest.mark.parametrize("batch", BATCHES)
def test_any_layout_reads_back_the_same(batch):
    for seed in range(50 * batch, 50 * batch + 50):
        check_layout(seed)


@allow.warning("")
@pytest.mark.parametrize("batch", BATCHES)
def test_any_bytes_give_returns_or_our_own_error(batch):
    for seed in range(150 * batch, 150 * batch + 150):
        check_bytes(seed)
