"""Order, gaps and frequency, for any container."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import smcinfer as smc
from smcinfer.series.continuation import continued
from smcinfer.series.mismatch import mismatches
from smcinfer.series.observations import as_observations, label, was_reordered
from smcinfer.series.spacing import intraday_concerns, periods_per_year, spacing_concerns
from tests.helpers import allow

pytestmark = allow.short_series


def polars(y):
    module = pytest.importorskip("polars")
    return module.from_pandas(y.reset_index()).with_columns(module.col("date").dt.date())


CONTAINERS = {
    "xarray": lambda y: y.to_xarray(),
    "xarray dataset": lambda y: y.to_frame().to_xarray(),
    "Arrow times": lambda y: y.set_axis(pd.Index(y.index, dtype="timestamp[us][pyarrow]")),
    "Arrow days": lambda y: y.set_axis(pd.Index(y.index.date, dtype="date32[pyarrow]")),
    "Arrow table": lambda y: pa.Table.from_pandas(y.reset_index()),
    "datetime objects": lambda y: y.set_axis(pd.Index(y.index.to_pydatetime(), dtype=object)),
    "a date column": lambda y: y.reset_index(),
    "text": lambda y: y.set_axis(y.index.strftime("%Y-%m-%d")),
    "polars": polars,
}


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_any_dated_container_is_put_in_order(eurusd, container):
    y = as_observations(container(eurusd[::-1]))
    assert y.tolist() == eurusd.tolist()
    assert pd.DatetimeIndex(y.index).tolist() == eurusd.index.tolist()
    assert was_reordered(y) and not was_reordered(as_observations(container(eurusd)))


@pytest.fixture(scope="module")
def prices():
    return np.exp(smc.datasets.eurusd(full=True).cumsum() / 100)


def test_a_hole_warns_with_its_dates_and_does_not_change_the_year(prices):
    holed = prices["2006":"2011"].drop(prices["2007-07":"2010-06"].index)
    with pytest.warns(smc.SmcinferWarning, match=r"3\.01 years from 2007-06-29 to 2010-07-01"):
        y = smc.read_returns(holed)
    assert periods_per_year(y.index) == pytest.approx(256, abs=1.5)
    with pytest.warns(smc.SmcinferWarning, match="from 2007-06-29 to 2010-07-01"):
        smc.read_returns(holed, start="2010")  # the hole lies inside the first return
    assert spacing_concerns(y["2010-07-02":]) == []


def test_weekends_holidays_and_other_frequencies_are_quiet(prices):
    closed = pd.date_range("2001-09-11", "2001-09-14").union(
        pd.date_range("2024-02-09", "2024-02-18")
    )
    series = [prices, prices.drop(closed, errors="ignore")]
    series += [prices.resample(rule).last() for rule in ("W", "ME", "QE", "YE")]
    series += [
        prices.resample("ME").last().to_period(),
        prices.groupby(prices.index.to_period("M")).tail(1),
    ]
    for y in series:
        assert spacing_concerns(y) == intraday_concerns(y.index) == []
    assert [round(periods_per_year(y.index)) for y in series[2:]] == [52, 12, 4, 1, 12, 12]


def test_a_gap_is_judged_by_the_series_own_spacing(prices):
    monthly = prices.resample("ME").last()
    assert (
        "from 2009-12-31 to 2010-07-31"
        in spacing_concerns(monthly.drop(monthly["2010-01":"2010-06"].index))[0]
    )
    every_day = pd.Series(0.0, pd.date_range("2020", periods=99))
    assert "8 days" in spacing_concerns(every_day.drop(every_day.index[50:57]))[0]
    assert (
        "one frequency"
        in spacing_concerns(pd.concat([monthly[:"2015"], prices["2016-01":"2016-03"]]))[0]
    )


def test_intraday_data_get_a_note_and_no_warning_of_nights():
    hours = pd.date_range("2021-03-15", "2021-03-20", freq="h")
    y = pd.Series(0.0, hours[(hours.hour > 9) & (hours.hour < 17)])
    assert spacing_concerns(y) == []
    assert "1 hour apart" in intraday_concerns(y.index)[0]
    assert periods_per_year(y.index) == 7 * 252


def test_an_update_may_not_lose_a_return(prices):
    old = smc.read_returns(prices["2015-06":"2016-06-17"])
    for first in ("2016-06-28", "2016-06-20"):
        with pytest.raises(smc.InputError, match=f"price of {first}.*include 2016-06-17"):
            continued(old, as_observations(smc.read_returns(prices[first:"2016-07-04"])), False)
    with pytest.raises(smc.InputError, match="count twice"):
        continued(old, smc.read_returns(prices["2016-06-16":"2016-07"].drop("2016-06-17")), False)
    whole = smc.read_returns(prices["2015-06":"2016-07-04"])
    for first in ("2016-06-17", "2016-06-10"):
        new = smc.read_returns(prices[first:"2016-07-04"])
        assert continued(old, new, False).tolist() == pytest.approx(whole.tolist())
    with pytest.warns(smc.SmcinferWarning, match="gap of 12 days after 2016-06-17"):
        continued(old, whole["2016-06-29":], False)


def test_a_daily_job_is_quiet_through_a_year(eurusd):
    for day in range(250, 513, 3):
        assert len(continued(eurusd[:day], eurusd[day : day + 3], False)) == min(day + 3, 513)


def test_other_units_and_frequencies_are_noticed(eurusd):
    old, new = eurusd[:400], eurusd[400:]
    assert mismatches(old, new) == mismatches(old, 5 * new) == []
    for wrong in (new / 100, new[:5] * 100, pd.concat([old, new[:20] / 100])):
        assert "other units" in mismatches(old, wrong)[0]
    assert "7 days apart, and those fitted 1 day" in mismatches(old, new.resample("W").sum())[0]
    with pytest.warns(smc.SmcinferWarning, match="other units"):
        continued(old, new / 100, False)


@allow.short_series
@pytest.mark.parametrize(
    ("zone", "day"), [("Africa/Cairo", "2024-04-26"), ("America/Havana", "2023-11-05")]
)
def test_a_day_whose_midnight_is_skipped_or_repeated(zone, day, eurusd):
    days = pd.date_range(end=f"{day} 16:00", periods=30).tz_localize(zone)
    y = pd.Series(eurusd.to_numpy()[:30], days)
    assert label(days[-1]).startswith(f"{day} 16:00")
    assert smc.read_returns(y, start=day).index.tolist() == [days[-1]]
    assert len(smc.read_returns(y, end=days[-2].date())) == 29
    hours = pd.date_range(end=days[-1], periods=30, freq="h")
    assert periods_per_year(hours.delete(range(3, 9))) > 1000
