import io

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.price_files import DAYS, OTHER, PRICES, RETURNS, zipped

# LOW starts late and is shut for a day, and 7203 ends early.
WIDE = pd.DataFrame({"AAA": PRICES, "LOW": OTHER, "7203": PRICES[::-1]}, DAYS.rename("Date"))
WIDE.iloc[[0, 1, 2, 10], 1] = WIDE.iloc[20:, 2] = np.nan
RIGHT = pd.DataFrame({name: 100 * np.log(p.dropna()).diff() for name, p in WIDE.items()})[1:]
BARS = {
    name: pd.DataFrame({"Open": p**2, "Close": p, "Volume": p * 0 + 7, "MA 5": p + 1}).dropna()
    for name, p in WIDE.items()
}
LONG = pd.concat(BARS, names=["Ticker"]).reset_index()
BY_TICKER = pd.concat(BARS, axis=1, sort=True)


def text(table, **options):
    return io.StringIO(table.to_csv(**options))


def workbook(path):
    with pd.ExcelWriter(path / "a.xlsx") as book:
        pd.DataFrame(["Notes"]).to_excel(book, sheet_name="About", index=False, header=False)
        for name, bars in BARS.items():
            bars.to_excel(book, sheet_name=name)
    return path / "a.xlsx"


def folder(path):
    for name, bars in BARS.items():
        bars.to_csv(path / f"{name}.csv.gz")
    return path


SOURCES = {
    "a table": lambda _: WIDE,
    "wide, with a blank heading": lambda _: text(WIDE.rename_axis(None)[::-1]),
    "with derived columns": lambda _: text(WIDE.assign(AAA_MA20=PRICES, AAA_ret=np.r_[0, RETURNS])),
    "tickers above fields": lambda _: text(BY_TICKER),
    "fields above tickers": lambda _: text(BY_TICKER.swaplevel(axis=1).sort_index(axis=1)),
    "joined names": lambda _: text(BY_TICKER.set_axis(map(".".join, BY_TICKER), axis=1)),
    "long and unsorted": lambda _: text(LONG.sample(frac=1, random_state=0), index=False),
    "sheets": workbook,
    "a folder": folder,
    "a list": lambda path: list(folder(path).iterdir()),
    "a dict": lambda _: {name: text(bars) for name, bars in BARS.items()},
    "a zip": lambda _: io.BytesIO(zipped({f"x/{k}.csv": v.to_csv() for k, v in BARS.items()})),
}


def check(panel, right=RIGHT):
    assert sorted(panel) == sorted(right)
    assert panel.index.tolist() == right.index.tolist()
    np.testing.assert_allclose(panel[right.columns], right)


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
def test_each_layout_gives_the_same_panel(source, tmp_path):
    panel = smc.read_panel(source(tmp_path))
    check(panel)
    assert panel.attrs["units"] == "percent log returns"
    assert panel.attrs["first_prices"]["LOW"] == f"{DAYS[3].isoformat()}/{DAYS[4].isoformat()}"


def test_a_return_over_a_holiday_is_dated_by_its_later_price_and_nothing_is_lost():
    panel = smc.read_panel(WIDE)
    assert np.isnan(panel.loc[DAYS[10], "LOW"])
    assert panel.loc[DAYS[11], "LOW"] == pytest.approx(100 * np.log(OTHER[11] / OTHER[9]))
    assert panel["LOW"].dropna().to_dict() == smc.read_returns(WIDE, "LOW").to_dict()


def test_each_series_has_an_account_and_so_has_the_whole(caplog):
    found = smc.read_panel(WIDE.assign(Volume=3)).attrs
    assert found["accounts"]["LOW"].endswith("1 missing price; left out 3 rows before it begins.")
    assert found["accounts"]["7203"].endswith("no rows; left out 4 rows after it ends.")
    assert found["account"] == (
        "Read 3 series of percent log returns on 23 dates, 2021-03-16 to 2021-04-15; "
        "15 have every series; left out Volume, as not series."
    )
    assert f"LOW: {found['accounts']['LOW']}" in caplog.text


@pytest.mark.parametrize("layout", ["long and unsorted", "tickers above fields", "a dict"])
def test_series_or_a_field_can_be_chosen(layout):
    chosen = smc.read_panel(SOURCES[layout](None), [7203, "aaa"], end="2021-03")
    assert list(chosen) == ["7203", "AAA"]
    check(chosen, RIGHT.loc[:"2021-03", ["7203", "AAA"]])
    check(smc.read_panel(SOURCES[layout](None), "Open"), 2 * RIGHT)
    with pytest.raises(smc.InputError, match=r"no series 'BBB': choose among .*LOW"):
        smc.read_panel(SOURCES[layout](None), ["AAA", "BBB"])


@allow.warning("nearly all positive")
def test_returns_are_kept_with_their_gaps_and_cash_is_one_of_them():
    returns = (RIGHT / 100).assign(Cash=np.linspace(1e-4, 2e-4, 23))
    panel = smc.read_panel(text(returns))
    check(panel, returns)
    assert (panel.attrs["units"], panel.attrs["first_prices"]) == ("returns", {})


@pytest.mark.parametrize(
    ("cells", "cause"),
    [(1.0, "constant"), (["1.2.3x", *PRICES[1:]], "Row 1"), (np.r_[0, RETURNS], "kind=")],
)
def test_one_bad_series_is_named_and_does_not_lose_the_rest(cells, cause):
    table = WIDE.assign(BAD=cells)
    with pytest.warns(smc.SmcinferWarning, match=f"BAD was left out.*{cause}"):
        panel = smc.read_panel(table)
    check(panel)
    assert list(panel.attrs["left_out"]) == ["BAD"]
    with pytest.raises(smc.InputError, match=f"BAD cannot be read.*{cause}"):
        smc.read_panel(table, ["AAA", "BAD"])


def test_one_bad_file_is_named_and_does_not_lose_the_rest(tmp_path):
    (folder(tmp_path) / "book.csv").write_text("Ticker,Weight\nAAA,0.5\nLOW,0.3\n7203,0.2\n")
    with pytest.warns(smc.SmcinferWarning, match="book was left out.*holds no series"):
        check(smc.read_panel(tmp_path))


def test_markets_in_other_zones_are_matched_by_their_local_dates():
    closes = {"AAA": (16, "America/New_York"), "LOW": (0, "Asia/Tokyo"), "7203": (15, None)}
    series = {
        name: WIDE[name].shift(hour, freq="h").tz_localize(zone)
        for name, (hour, zone) in closes.items()
    }
    panel = smc.read_panel(series)
    check(panel)
    assert panel.attrs["first_prices"] == smc.read_panel(WIDE).attrs["first_prices"]


@allow.intraday
def test_intraday_series_are_matched_by_the_instant():
    hours = WIDE.set_axis(pd.date_range("2021-03-15", periods=24, freq="h", tz="UTC"))
    series = dict(hours.items()) | {"LOW": hours["LOW"].tz_convert("Asia/Tokyo")}
    check(smc.read_panel(series), RIGHT.set_axis(hours.index[1:]))
    with pytest.raises(smc.InputError, match="have a zone"):
        smc.read_panel(series | {"LOW": hours["LOW"].tz_localize(None)})


def test_without_dates_the_rows_stay_together():
    check(smc.read_panel(text(WIDE, index=False)), RIGHT.reset_index(drop=True))
    with pytest.raises(smc.InputError, match="no dates by which to match B"):
        smc.read_panel({"A": WIDE["AAA"], "B": PRICES})


def test_a_series_of_another_frequency_warns():
    with pytest.warns(smc.SmcinferWarning, match="W: Many of the other series' dates"):
        smc.read_panel({"D": WIDE["AAA"], "W": WIDE["AAA"][::5]})


def test_two_series_of_one_name_are_refused():
    with pytest.raises(smc.InputError, match="Two series are called 'AAA'"):
        smc.read_panel({"2020": WIDE, "2021": WIDE})
