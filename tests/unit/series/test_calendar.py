import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.series.calendar import following_dates

WEEKDAYS = pd.bdate_range(end="2021-03-26", periods=60)
MONTHS = pd.date_range(end="2021-05-31", periods=20, freq="BME")
SUNDAY_WEEK = pd.bdate_range(end="2021-03-25", periods=60, freq="C", weekmask="1111001")


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (WEEKDAYS.delete([7, 30]), ["2021-03-29", "2021-03-30"]),
        (WEEKDAYS.delete(7).tz_localize("Europe/Paris"), ["2021-03-29 00:00", "2021-03-30 00:00"]),
        (SUNDAY_WEEK.delete(7), ["2021-03-28", "2021-03-29"]),
        (pd.date_range(end="2021-03-26", periods=30), ["2021-03-27", "2021-03-28"]),
        (pd.date_range(end="2021-03-26", periods=30, freq="W-FRI"), ["2021-04-02", "2021-04-09"]),
        (MONTHS[:-1].append(pd.DatetimeIndex(["2021-05-28"])), ["2021-06-30", "2021-07-30"]),
        (pd.period_range(end="2021Q4", periods=3, freq="Q"), ["2022Q1", "2022Q2"]),
    ],
)
def test_a_plain_calendar_goes_on(index, expected):
    found = following_dates(index, 2)
    assert [str(date)[: len(expected[0])] for date in found] == expected


def test_a_holiday_with_a_fixed_date_is_foreseen():
    dates = smc.datasets.eurusd(full=True)[:"2019-12-23"].index
    assert following_dates(dates, 5).day.tolist() == [24, 27, 30, 31, 2]


def test_an_irregular_one_does_not():
    sessions = (
        pd.date_range("2021-03-01", periods=200, freq="h").to_series().between_time("9:00", "16:00")
    )
    for index in (pd.RangeIndex(50), WEEKDAYS[[k * k // 7 for k in range(3, 20)]], sessions.index):
        assert following_dates(index, 2) is None
