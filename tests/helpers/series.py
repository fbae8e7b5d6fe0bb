"""Real returns other than the bundled ones, in percent."""

import numpy as np
import pandas as pd

from tests.helpers.paths import ROOT


def percent_returns(prices):
    return (100 * np.log(prices.dropna()).diff()).dropna()


def ecb(currency):
    """GBP for 2005 to 2009, or CHF for 2014 to 2016."""
    rates = pd.read_csv(ROOT / "tests/data/ecb_rates.csv", index_col=0, parse_dates=True)
    return percent_returns(rates[currency])


def sp500():
    """From 1999 to 2018."""
    from arch.data import sp500

    return percent_returns(sp500.load()["Adj Close"])


def sp500_ranges():
    """Parkinson's estimates for the same days."""
    from arch.data import sp500

    prices = sp500.load()
    return (100 * np.log(prices["High"] / prices["Low"])) ** 2 / (4 * np.log(2))
