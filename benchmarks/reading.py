"""Reading a million prices, against pandas.read_csv with date parsing on the same file."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import one_core, report, take_turns
from smcinfer.returns.reading import Reader

ROWS = 1_000_000
# For each layout: its columns, and the options with which pandas writes and reads it.
LAYOUTS = {
    "date and close": (["Close"], {}),
    "six columns": (["Open", "High", "Low", "Close", "Volume"], {}),
    "zones": (["Close"], {"date_format": "%Y-%m-%d %H:%M:%S-05:00"}),
    "day first, decimal commas": (
        ["Close"],
        {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"},
    ),
}


def timed(function, *arguments, **options):
    """In CPU seconds, since both readers work in memory and wait for nothing."""
    began = time.process_time()
    value = function(*arguments, **options)
    return time.process_time() - began, value


def write_prices(path, rows, columns, options):
    steps = np.random.default_rng(1).normal(0, 1e-3, rows)
    prices = (100 * np.exp(steps.cumsum())).round(4)
    dates = pd.date_range("2015-01-01", periods=rows, freq="min", name="Date")
    pd.DataFrame(dict.fromkeys(columns, prices), dates).to_csv(path, **options)


def measure(folder, layout, columns, options):
    whole, quarter = folder / "whole.csv", folder / "quarter.csv"
    write_prices(whole, ROWS, columns, options)
    write_prices(quarter, ROWS // 4, columns, options)

    def ours(path):
        return len(Reader(path).returns())

    def theirs(path):
        settings = options if "sep" in options else {}
        return pd.read_csv(path, parse_dates=["Date"], **settings)["Date"].dt.year.count()

    rivals = {
        "pandas": lambda _: timed(theirs, whole),
        "whole": lambda _: timed(ours, whole),
        "quarter": lambda _: timed(ours, quarter),
    }
    seconds, counts = take_turns(rivals, rounds=3)
    assert counts["whole"][0] == counts["pandas"][0] - 1
    report(f"{layout}: seconds for a million rows", seconds["whole"], "none")
    report(f"{layout}: time over pandas.read_csv's", seconds["whole"] / seconds["pandas"], "<= 5")
    growth = seconds["whole"] / seconds["quarter"]
    report(f"{layout}: time for 4 times the rows", growth, "about 4 or less")


def measure_long(folder, days=2500):
    """Every series of a long file, as --all-columns reads them."""
    dates = pd.bdate_range("2010-01-01", periods=days, name="date")
    for tickers in (40, 400):
        steps = np.random.default_rng(1).normal(0, 0.01, (days, tickers))
        wide = pd.DataFrame((100 * np.exp(steps.cumsum(axis=0))).round(4), dates).add_prefix("T")
        wide.rename_axis(columns="ticker").stack().rename("close").to_csv(folder / f"{tickers}.csv")

    def every_series(tickers):
        reader = Reader(folder / f"{tickers}.csv")
        return sum(len(reader.returns(name)) for name in reader.series_columns())

    rivals = {
        "pandas": lambda _: timed(pd.read_csv, folder / "400.csv", parse_dates=["date"]),
        "one": lambda _: timed(lambda: Reader(folder / "400.csv").returns("T7")),
        40: lambda _: timed(every_series, 40),
        400: lambda _: timed(every_series, 400),
    }
    seconds, counts = take_turns(rivals, rounds=3)
    assert counts[400][0] == 400 * (days - 1)
    report("long: seconds for one ticker of a million rows", seconds["one"], "none")
    report("long: that time over pandas.read_csv's", seconds["one"] / seconds["pandas"], "<= 5")
    report("long: seconds for all 400 tickers", seconds[400], "none")
    report("long: that time over 40 tickers'", seconds[400] / seconds[40], "about 10")


if __name__ == "__main__":
    with one_core(), tempfile.TemporaryDirectory() as folder:
        for layout, (columns, options) in LAYOUTS.items():
            measure(Path(folder), layout, columns, options)
        measure_long(Path(folder))
