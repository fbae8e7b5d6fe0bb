import numpy as np
import pandas as pd
import pytest

import smcinfer as smc

UP, DOWN = 100 * np.log(1.1), 100 * np.log(0.9)


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "data.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return smc.read_returns(tmp_path / "data.csv", **options)

    return run


def test_the_bundled_series(eurusd):
    assert (len(eurusd), len(smc.datasets.eurusd(full=True))) == (513, 7141)
    assert (eurusd.mean(), eurusd.std()) == pytest.approx((-0.027547, 0.643779), abs=1e-6)
    assert eurusd.index[[0, -1]].strftime("%F").tolist() == ["2015-01-02", "2016-12-30"]


@pytest.mark.parametrize(
    "text",
    [
        "Date,USD\n2020-01-01,100\n2020-01-03,110\n2020-01-06,99\n",
        "2020-01-06,99\n2020-01-03,110\n2020-01-01,100",
        "\ufeffDate,USD\r\n2020-01-01,100\r\n2020-01-02,\r\n\r\n2020-01-03,110\r\n2020-01-06,99\r\n",
        "Date,Close,Adj Close\n2020-01-01,1,100\n2020-01-03,2,110\n2020-01-06,3,99\n",
    ],
)
def test_prices_become_dated_percent_log_returns(read, text):
    y = read(text)
    assert y.tolist() == pytest.approx([UP, DOWN])
    assert y.index.strftime("%F").tolist() == ["2020-01-03", "2020-01-06"]


def test_returns_are_kept_as_they_are(read):
    np.testing.assert_array_equal(read("r\n0.01\nNA\n-0.02\n"), [0.01, np.nan, -0.02])
    assert read("1\n2\n", kind="returns").tolist() == [1, 2]
    assert read("1\n-3\n", demean=True).tolist() == [2, -2]


@pytest.mark.parametrize("as_date", [str, np.datetime64, pd.Timestamp])
def test_start_and_end_select_returns(read, as_date):
    text = "".join(f"2020-01-0{day} 16:00,{day}\n" for day in range(1, 7))
    y = read(text, start=as_date("2020-01-03"), end=as_date("2020-01-05"))
    assert y.index.day.tolist() == [3, 4, 5]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", {}, "empty"),
        ("Date,USD\n", {}, "no rows"),
        ("Date,USD\n2020-01-01,1\n", {}, "two prices"),
        ("Date,A,B\n2020-01-01,1,2\n2020-01-02,1,3\n", {}, "A, B.*--column"),
        ("Date,A\n2020-01-01,1\n", {"column": "C"}, "no column 'C'"),
        ("Date,A\n2020-01-01,1\n2020-01-02,inf\n", {}, "Line 3"),
        ("Date,A\n2020-01-01,1\n2020-01-02,0\n", {"kind": "prices"}, "Line 3.*positive price"),
        ("Date,A\n2020-01-01,1\n2020-01-01,2\n", {}, "Line 3"),
        ("Date,A\n2020-01-01,1\n2020-01-02,2\n", {"start": "2021"}, "between start and end"),
        ("Date,A\n2020-01-01,1\n2020-01-02,2\n", {"end": "soon"}, "end must be a date"),
        ("1\n2\n", {"start": "2021"}, "no dates"),
    ],
)
def test_a_file_that_cannot_be_read_names_the_cause(read, text, options, cause):
    with pytest.raises(smc.InputError, match=cause):
        read(text, **options)
