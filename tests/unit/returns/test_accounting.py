"""Seeded properties of whole layouts: the series asked for comes out, and every row is counted."""

import gzip
import io
import random
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow

FOOTERS = [
    [],
    ["Saved from a site as of 06-18-2021 04:15pm CDT"],
    ["Source: us", "As of 2021-06-18"],
]


def random_series(draw, choose, first_day, are_prices):
    """Its rows, with gaps and repeats, and the values by date."""
    days = pd.bdate_range(first_day, periods=choose([25, 40, 230]))
    steps = draw.normal(0, 2, len(days))
    values = pd.Series(30 * np.exp(steps.cumsum() / 100) if are_prices else steps, days).round(4)
    values[draw.random(len(days)) < choose([0, 0.1])] = np.nan
    gap, style = (
        choose(["", "NA", "-99.99", "-999", "M"]),
        choose(["%Y-%m-%d", "%Y%m%d", "%d %b %Y"]),
    )
    rows = [(day, gap if np.isnan(value) else str(value)) for day, value in values.items()]
    rows = sorted(rows + rows[5 : 5 + choose([0, 2])])[:: choose([1, -1])]
    return rows, values, style


def random_file(seed):
    """Its bytes, the options that pick one series, its values, and the number of data rows."""
    choose, draw = random.Random(seed).choice, np.random.default_rng(seed)
    are_prices, layout = choose([True, False]), choose(["long", "blocks", "stacked", "joined"])
    field = choose(["Close", "Level"]) if are_prices else "Return"
    names = ["AAA", "BBB", "CCC", "DDD", "EEE"][: choose([3, 5])]
    first_days = [choose(["2015-01-05", "2015-01-20"]) for _ in names]
    series = [random_series(draw, choose, day, are_prices) for day in first_days]
    style, wanted = series[0][2], choose(range(len(names)))
    tables = [[[day.strftime(style), cell] for day, cell in rows] for rows, _, _ in series]
    options, present = {"column": names[wanted]}, sum(map(len, tables))
    if layout == "long":
        body = [[name, *row] for name, rows in zip(names, tables, strict=True) for row in rows]
        if choose([True, False]):
            body.sort(key=lambda row: pd.Timestamp(row[1]))
        grid = [["Ticker", "Date", field], *body]
    elif layout == "blocks":
        present = max(map(len, tables))
        padded = [rows + [["", ""]] * (present - len(rows)) for rows in tables]
        grid = [
            [cell for name in names for cell in (name, "", "")],
            ["Date", field, ""] * len(names),
        ]
        grid += [
            [cell for row in rows for cell in (*row, "")] for rows in zip(*padded, strict=True)
        ]
    elif layout == "stacked":
        options, grid = {"table": choose([wanted + 1, names[wanted]])}, []
        for name, rows in zip(names, tables, strict=True):
            grid += [[f"Figures for {name}"], ["Date", field], *rows, *choose([[], [[]]])]
    else:
        rows, options = tables[wanted], {}
        grid, present = [["Date", field], *rows[:12], ["Date", field], *rows[12:]], len(rows) + 1
    separator = choose(",;\t")
    text = [separator.join(row) for row in grid]
    if layout in ("long", "joined"):
        stray = choose([1, 7, -1])
        spaces = ["   "] if " " not in style and all(grid[stray]) else []
        text[stray] = choose([*",;\t|", *spaces]).join(grid[stray])
    if layout != "stacked":
        footers = choose(FOOTERS)
        text, present = text + footers, present + len(footers)
    content = "".join(line + "\n" for line in text).encode()
    options |= choose([{}, {"start": "2015-01-26"}, {"start": "2015-01-22", "end": "2015-02-04"}])
    values = series[wanted][1]
    returns = 100 * np.log(values.dropna()).diff().iloc[1:] if are_prices else values
    expected = returns[options.get("start") : options.get("end")]
    return choose([bytes, bytes, gzip.compress, zipped])(content), options, expected, present


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("prices.csv", content)
    return packed.getvalue()


def check_file(seed):
    content, options, expected, present = random_file(seed)
    if "column" in options:  # without it there is a choice to make, but no crash
        try:
            smc.read_returns(io.BytesIO(content))
        except smc.InputError as error:
            assert error.__cause__ is None, f"seed {seed}"
    y = smc.read_returns(io.BytesIO(content), **options)
    np.testing.assert_allclose(y, expected, atol=1e-10, err_msg=f"seed {seed}")
    assert y.index.tolist() == expected.index.tolist(), f"seed {seed}"
    account = y.attrs["account"]
    used = len(y) + account.startswith("Read prices")
    counted = sum(map(int, re.findall(r"\d+", account.partition("; dropped")[2])))
    assert used + counted == present, f"seed {seed}: {account}"


@allow.split_like_return
@pytest.mark.parametrize("batch", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_rows_used_and_rows_accounted_for_are_the_rows_present(batch):
    for seed in range(30 * batch, 30 * batch + 30):
        check_file(seed)
