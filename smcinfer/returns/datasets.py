"""Data that comes with smcinfer."""

from pathlib import Path

import pandas as pd

from smcinfer.returns.reading import Reader

__all__ = ["euro_rates", "eurusd"]


def _bundled(name: str) -> Path:
    """The wheel carries the repository's data folder inside the package."""
    package = Path(__file__).parents[1]
    return (package if (package / "data").is_dir() else package.parent) / "data" / name


def euro_rates_file() -> Path:
    return _bundled("euro_rates_ecb.csv")


def euro_rates() -> pd.DataFrame:
    """Daily percent log returns of the euro in five currencies, from 2019 to 2022.

    They are USD, JPY, GBP, CHF and AUD. A rise is a gain for one who holds euros against that
    currency. Source: the European Central Bank's euro foreign exchange reference rates.
    """
    reader = Reader(euro_rates_file())
    series = [reader.returns(name, "prices") for name in reader.series_columns("prices")]
    returns = pd.concat(series, axis=1)
    returns.attrs = {"units": series[0].attrs["units"]}
    return returns


def eurusd(full: bool = False) -> "pd.Series[float]":
    """Daily percent log returns of the euro in US dollars: 2015 and 2016, or all from 1999.

    Source: the European Central Bank's euro foreign exchange reference rates.
    """
    start, end = (None, None) if full else ("2015", "2016")
    returns = Reader(_bundled("eurusd_ecb.csv")).returns("USD", "prices", start, end)
    del returns.attrs["account"], returns.attrs["source"]
    return returns.rename("EUR/USD")
