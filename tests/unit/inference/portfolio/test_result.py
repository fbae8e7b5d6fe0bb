import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow, pages

WEIGHTS = {"s0": 0.7, "s1": 0.6, "s2": -0.3}


def made(returns, model, **settings):
    return smc.portfolio(returns, model, seed=1, param_particles=2, **settings)


def assert_positive_definite(book, *dates):
    for table in (book.covariance(), *(book.covariance(date=date) for date in dates)):
        assert np.array_equal(table, table.T)
        assert np.linalg.eigvalsh(table)[0] > 0


def test_contributions_add_up_to_the_risk(book):
    settings = {"horizon": 2, "risks": [0.01, 0.95], "paths": 20_000}
    risk, parts = book.risk(WEIGHTS, **settings), book.contributions(WEIGHTS, **settings)
    names = ["var_1", "es_1", "var_95", "es_95"]
    np.testing.assert_allclose(parts[names].sum(), risk.loc[2, names].astype(float))
    assert parts["volatility"].sum() == pytest.approx(risk.loc[2, "horizon_volatility"])
    assert parts.loc["s2", "es_1"] < 0 < parts.loc["s0", "es_1"]


def test_the_volatility_and_its_parts_follow_from_the_covariance(book):
    weights = pd.Series(WEIGHTS)
    parts = weights * (book.covariance() @ weights)
    found = book.contributions(weights)["volatility"]
    np.testing.assert_allclose(found, parts / np.sqrt(parts.sum()))


def test_money_shorts_and_the_upper_tail_agree(book):
    percent = book.risk(WEIGHTS, risks=[0.01, 0.99])
    money = book.risk({name: 1e6 * weight for name, weight in WEIGHTS.items()})
    assert (percent.attrs["units"], money.attrs["units"]) == ("percent", "money")
    assert money["es_1"].item() == pytest.approx(1e4 * percent["es_1"].item())
    assert book.risk(WEIGHTS, position=1e6).equals(money)
    opposite = book.risk([-weight for weight in WEIGHTS.values()])
    assert opposite["var_1"].item() == pytest.approx(percent["var_99"].item())


def test_positions_are_revalued_and_not_summed_as_log_returns(panel):
    model = smc.StochasticVolatility(fixed={"mu": np.log(15**2), "phi": 0.95, "sigma": 0.25})
    with allow.during(allow.split_like_return, allow.warning("may be infinite")):
        wild = made(15 * panel, model)
        risk, own = wild.risk([1, 0, 0], risks=[0.01, 0.99]).iloc[0], wild.summary([0.01, 0.99])
    long, short = 100 * np.expm1(
        np.array([-1, 1]) * own.loc["s0", ["var_1", "var_99"]].to_numpy(float) / 100
    )
    assert risk["var_1"] == pytest.approx(-long, abs=4 * risk["var_error_1"])
    assert risk["var_99"] == pytest.approx(short, abs=4 * risk["var_error_99"])
    assert short > -1.2 * long


def test_reordering_the_series_changes_nothing(book, panel, known):
    other = made(panel[["s2", "s0", "s1"]], known)
    pd.testing.assert_frame_equal(other.covariance(), book.covariance(), check_like=True, rtol=1e-4)
    first, second = (each.risk(WEIGHTS).iloc[0] for each in (book, other))
    assert first["es_1"] == pytest.approx(second["es_1"], abs=6 * first["es_error_1"])


def test_a_past_date_has_the_covariance_that_was_forecast_for_it(book, panel, known):
    earlier = made(panel[:-1], known).covariance()
    np.testing.assert_allclose(book.covariance(date=panel.index[-1]), earlier, atol=0.02)
    assert np.sqrt(np.diag(earlier)) == pytest.approx(book.volatility().iloc[-1], rel=1e-3)
    with pytest.raises(smc.InputError, match="date must be one of the data's"):
        book.correlation(date="2010-01-02")


def test_simulated_paths_are_labelled_and_repeat(book):
    paths = book.simulate(3, 5)
    assert (paths.index.names, paths.shape) == (["path", "horizon"], (15, 3))
    assert paths.equals(book.simulate(3, 5)) and not paths.equals(book.simulate(3, 5, seed=2))


def test_simple_returns_are_compounded(panel, known):
    simple = panel.copy()
    simple.attrs["units"] = "percent simple returns"
    book = made(simple, known)
    growth = (1 + book.simulate(2, 2000) / 100).groupby("path").prod()
    logs = made(panel, known).simulate(2, 2000).groupby("path").sum()
    gaps = 100 * (growth - 1) - logs
    assert 0.001 < gaps.abs().median(axis=None) < 0.05


@allow.short_series
def test_ragged_and_duplicated_series_have_positive_definite_covariances(panel, known):
    ragged = panel.assign(twin=panel["s0"], late=panel["s1"][200:], ended=-panel["s2"][:150])
    ragged.iloc[5::17, 1] = np.nan
    with pytest.warns(smc.SmcinferWarning, match="ended: There is no return after"):
        book = made(ragged, known)
    assert_positive_definite(book, *panel.index[[0, 5, 149, 201]])
    assert list(book.covariance(date=panel.index[5])) == ["s0", "s1", "s2", "twin", "ended"]
    assert book.correlation().loc["s0", "twin"] > 0.97
    with pytest.warns(smc.SmcinferWarning, match="ended: .* 170 date"):
        book.risk([0, 0, 0, 0, 0, 1], paths=1)


def test_a_column_in_other_units_is_warned_of(panel, known):
    mixed = pd.DataFrame({("a", 1): panel["s0"].to_numpy(), ("b", 1): panel["s1"].to_numpy() / 100})
    with pytest.warns(smc.SmcinferWarning, match=r"'b', 1\) are tiny beside those of \('a"):
        made(mixed, known).risk([0.5, 0.5], paths=1)


def test_a_tail_that_few_paths_reach_is_warned_of(book):
    with pytest.warns(smc.SmcinferWarning, match="raise paths to 2,000,000|extreme draws") as found:
        book.risk(WEIGHTS, risks=[1e-5], paths=1)
    assert "too few" in str(found[0].message)


def test_a_position_in_a_level_gains_its_size_for_each_unit(book, panel, known):
    changes = panel.copy()
    changes.attrs["units"] = "differences"
    with pytest.raises(smc.InputError, match="s0 has differences and s1 has percent log"):
        made({"s0": changes["s0"], "s1": panel["s1"]}, known)
    risk = made(dict(changes.items()), known).risk([60, -40, 0], paths=1)
    assert risk["volatility"].item() == pytest.approx(
        np.sqrt([60, -40, 0] @ book.covariance().to_numpy() @ [60, -40, 0])
    )


@pytest.mark.slow
@allow.short_series
def test_more_series_than_days_have_a_positive_definite_covariance(known):
    values = np.random.default_rng(1).standard_normal((22, 31))
    with pytest.warns(smc.SmcinferWarning, match="fewer than 50 dates"):
        assert_positive_definite(made(values[:, 1:] + values[:, :1], known), 21)


@pytest.mark.slow
@allow.warning("")
def test_a_pegged_currency_has_a_tiny_variance_and_a_positive_definite_covariance(panel):
    prices = np.round(7.46 + 6e-5 * np.random.default_rng(1).standard_normal(len(panel) + 1), 4)
    pegged = panel[["s0"]].assign(peg=100 * np.diff(np.log(prices)))
    book = smc.portfolio(pegged, seed=1, ess=50)
    assert_positive_definite(book, panel.index[100])
    assert 0.5 < book.summary().loc["peg", "volatility"] / pegged["peg"].std() < 2


def test_a_bad_series_is_named_and_loses_nothing_else(book, panel, known):
    bad = panel.assign(flat=0.0, short=panel["s0"][-5:], infinite=panel["s1"], text="n/a")
    bad.iloc[7, 5] = np.inf
    with pytest.warns(smc.SmcinferWarning, match="is left out|other than numbers"):
        rest = made(bad, known)
    assert list(rest.failures) == ["flat", "short", "infinite", "text"]
    assert "constant" in rest.failures["flat"] and "5 return(s)" in rest.failures["short"]
    assert rest.risk([*WEIGHTS.values(), 0, 0, 0, 0]).equals(book.risk(WEIGHTS))
    with pytest.raises(smc.InputError, match="flat is held, but could not be fitted"):
        rest.risk([1, 0, 0, 1, 0, 0, 0])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda book, y: smc.portfolio(y["s0"]), "two series or more"),
        (lambda book, y: smc.portfolio("prices.csv"), "read_panel"),
        (lambda book, y: smc.portfolio(y * 0), "No series could be fitted. s0: The data are const"),
        (lambda book, y: smc.portfolio(y, "garch"), "must be one of sv"),
        (lambda book, y: smc.portfolio(y, {"s0": "sv"}), "no model for s1, s2"),
        (lambda book, y: smc.portfolio(y.set_axis(["a", "a", "b"], axis=1)), "Two columns"),
        (lambda book, y: smc.portfolio(y, smc.StochasticVolatility(realised=y.s0**2)), "a dict"),
        (lambda book, y: book.risk(WEIGHTS | {"s9": 0.1}), "name 's9'"),
        (lambda book, y: book.risk([1, 2]), "Give 3 weights"),
        (lambda book, y: book.risk([1e6, 2e6, 0], position=5), "money already"),
        (lambda book, y: book.risk(WEIGHTS, 0), "horizon must be"),
        (lambda book, y: book.covariance(2, y.index[5]), "one period alone"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(book, panel, call, cause):
    with pytest.raises(smc.InputError, match=cause):
        call(book, panel)


@pytest.mark.slow
def test_the_printout_and_the_report_say_that_it_has_two_steps(book, tmp_path):
    assert "two-step estimate" in repr(book) and "two-step estimate" in book._repr_html_()
    book.report(tmp_path / "report.html", WEIGHTS)
    page = (tmp_path / "report.html").read_text()
    limit = book.risk(WEIGHTS)["var_1"].item()
    assert f"1% chance of losing more than {limit:.2f}%" in pages.section(page, "verdict")
    assert page.count("<img") == 3 and "smc.portfolio(" in pages.call(page)
