import copy
from concurrent.futures import ThreadPoolExecutor
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.inference.portfolio import fitting
from smcinfer.inference.portfolio.result import book_of
from tests.helpers import allow
from tests.helpers.paths import SAVED

WEIGHTS = [0.7, 0.6, -0.3]


def made(returns, model, **settings):
    return smc.portfolio(returns, model, **{"seed": 1, "param_particles": 2} | settings)


def assert_same(first, second, tolerance=1e-9):
    pd.testing.assert_frame_equal(first.returns, second.returns, check_freq=False)
    np.testing.assert_allclose(first.volatility(), second.volatility(), tolerance)
    np.testing.assert_allclose(first.covariance(), second.covariance(), tolerance)


def counting_fits():
    return mock.patch.object(fitting, "fitted", wraps=fitting.fitted)


@pytest.fixture(scope="module")
def level():
    return smc.StochasticVolatility(fixed={"phi": 0.95, "sigma": 0.25})


@pytest.fixture(scope="module")
def earlier(panel, level):
    return made(panel[:-4], level, param_particles=32, ess=100)


def test_an_update_gives_what_one_fit_would(book, panel, known):
    with counting_fits() as fits:
        later = made(panel[:200], known).update(panel[150:])
    assert fits.call_count == 3
    assert_same(later, book, 2e-3)
    undated = panel.reset_index(drop=True)
    numbered = made(undated[:200], known)
    with pytest.raises(smc.InputError, match="begin with some that were already seen"):
        numbered.update(undated[150:])
    assert_same(numbered.update(undated[200:]), made(undated, known), 2e-3)


@pytest.mark.slow
def test_daily_updates_through_a_file_give_what_one_update_would(earlier, panel, tmp_path):
    daily = earlier
    for stop in range(len(panel) - 3, len(panel) + 1):
        daily.save(tmp_path / "state.nc")
        daily = smc.load(tmp_path / "state.nc").update(panel[:stop])
    once = copy.copy(earlier).update(panel[-4:])
    assert_same(daily, once)
    pd.testing.assert_frame_equal(daily.risk(WEIGHTS, 2, paths=1), once.risk(WEIGHTS, 2, paths=1))
    assert daily.copula == earlier.copula


def test_new_returns_reweight_the_draws_by_their_likelihood(earlier, panel, level):
    margin = book_of(copy.copy(earlier).update(panel)).margins.each["s0"]
    new, old = (smc.likelihood(y, level, smc.GridFilter()) for y in (panel["s0"], panel["s0"][:-4]))
    exact = [new({"mu": mu}) - old({"mu": mu}) for mu in margin.values[0]]
    np.testing.assert_allclose(margin.log_weights, exact, atol=5e-3)


@allow.split_like_return
def test_a_series_is_fitted_again_once_few_of_its_draws_count(panel, level):
    later = panel[["s0", "s1"]].copy()
    later.iloc[-60:, 0] *= 12
    book = made(later[:-60], level, param_particles=32, ess=100)
    with counting_fits() as fits, allow.during(allow.warning("other units")):
        book.update(later)
    assert [call.args[0].name for call in fits.call_args_list] == ["s0"]


@pytest.mark.parametrize(("back", "refits"), [(2, 0), (100, 1)])
def test_a_changed_row_is_refused_unless_it_is_revised(earlier, panel, back, refits):
    book, changed = copy.copy(earlier).update(panel), panel.copy()
    changed.iloc[-back, 1] += 0.5
    date = str(panel.index[-back].date())
    with pytest.raises(smc.InputError, match=f"s1: .* first at {date}: use --revise"):
        book.update(changed)
    assert book.returns.equals(panel)
    with counting_fits() as fits:
        book.update(changed, revise=True)
    assert fits.call_count == refits
    assert_same(book, copy.copy(earlier).update(changed, revise=True))
    assert book.returns.equals(changed)


@allow.short_series
def test_a_lost_return_is_refused_in_any_series(known, panel):
    prices = 100 * np.exp(panel.cumsum() / 100)
    book, later = made(smc.read_panel(prices[:300]), known), prices[299:].copy()
    later.iloc[0, 2] = np.nan
    with pytest.raises(smc.InputError, match=r"s2: .* the move between them would be lost"):
        book.update(smc.read_panel(later))
    assert len(book.update(smc.read_panel(prices[299:310])).returns) == 309
    assert len(book.update(smc.read_panel(prices)[309:]).returns) == len(panel) - 1


@pytest.mark.parametrize(
    ("last", "doubt"),
    [
        ([np.nan], "There is no return after 2011-03-23, which is 1 date"),
        ([0.0] * 5, "The last 5 returns are zero"),
        ([-25.0, 1.0], r"The return of 2011-03-23 is \d\d times its forecast sd"),
    ],
)
def test_a_late_stale_or_wild_price_is_warned_of_where_it_is_held(panel, known, last, doubt):
    later = panel.copy()
    later.iloc[-len(last) :, 1] = last
    with pytest.warns(smc.SmcinferWarning, match=f"^s1: {doubt}"):
        book = made(panel[:-5], known).update(later)
    with pytest.warns(smc.SmcinferWarning, match=f"^s1: {doubt}"):
        book.risk(WEIGHTS, paths=1)
    book.risk([1, 0, 1], paths=1)


def test_a_bad_new_row_costs_only_its_series_until_it_is_mended(book, panel, known):
    bad = panel.copy()
    bad.iloc[-1, 1] = np.inf
    with pytest.warns(smc.SmcinferWarning, match="s1 is left out. .* infinite"):
        later = made(panel[:-1], known).update(bad)
    np.testing.assert_allclose(later.volatility(), book.volatility()[["s0", "s2"]], 2e-3)
    assert_same(later.update(panel), book, 2e-3)
    with pytest.raises(smc.InputError, match=r"s1: .* infinite"):
        made(panel[:-1], dict.fromkeys(panel, known)).update(bad)


@pytest.mark.slow
def test_series_that_share_compiled_functions_keep_their_own_parameters_and_data(panel):
    models = {
        name: smc.StochasticVolatility(
            "skew-t",
            leverage=True,
            mean="constant",
            fixed={"mu": k, "phi": 0.9, "sigma": 0.3, "rho": -0.3 * k}
            | {"nu": 5 + 4 * k, "skew": 0.1 * k, "intercept": 0.2 * k},
        )
        for k, name in enumerate(panel)
    }
    later, whole = made(panel[:-3], models).update(panel), made(panel, models)
    pd.testing.assert_frame_equal(later.summary(), whole.summary(), rtol=2e-3)


@allow.short_series
@allow.warning("fewer than 50 dates")
def test_series_may_join_and_be_absent(panel, known, tmp_path):
    young = panel.assign(s2=panel["s2"][290:])
    with pytest.warns(smc.SmcinferWarning, match="s2 is left out"):
        made(young[:300], known).save(tmp_path / "state.nc")
    with pytest.warns(smc.SmcinferWarning, match="lack s1|s1: There is no return"):
        book = smc.load(tmp_path / "state.nc").update(young.rename(columns={"s1": "new"}))
    assert list(book.covariance()) == ["s0", "s1", "s2", "new"] and not book.failures


def test_an_interrupted_fit_resumes_on_an_executor(book, panel, known, tmp_path):
    def interrupted(y, *rest):
        if y.name == "s2":
            raise KeyboardInterrupt
        return fitted(y, *rest)

    fitted = fitting.fitted
    with mock.patch.object(fitting, "fitted", interrupted), pytest.raises(KeyboardInterrupt):
        made(panel, known, checkpoint=tmp_path)
    with pytest.raises(smc.InputError, match="pass resume=True"):
        made(panel, known, checkpoint=tmp_path)
    with pytest.raises(smc.InputError, match="setting of model differs"):
        made(panel, "sv", checkpoint=tmp_path, resume=True)
    with counting_fits() as fits, ThreadPoolExecutor(1) as pool:
        resumed = made(panel, known, checkpoint=tmp_path, resume=True, seed=None, executor=pool)
    assert (fits.call_count, resumed.seed) == (1, 1)
    assert_same(resumed, book)


def test_each_series_may_have_a_model_and_covariates_of_its_own(panel, known, tmp_path):
    event = (panel["s2"] > 1).astype(float).rename("event")

    def models(rows):
        fixed = known.fixed | {"gamma_event": 1.0}
        return {
            "s0": known,
            "s1": smc.StochasticVolatility(fixed=fixed, volatility_regressors=rows),
        }

    pair = panel[["s0", "s1"]]
    made(pair[:300], models(event[:300])).save(tmp_path / "state.nc")
    book = smc.load(tmp_path / "state.nc")
    with pytest.raises(smc.InputError, match=r"^s1: "):
        book.covariance()
    book.update(pair[:-1], covariates={"s1": event})
    assert_same(book, made(pair[:-1], models(event)), 2e-3)


@allow.short_series
def test_a_saved_portfolio_of_format_4_loads_and_goes_on():
    book, returns = smc.load(SAVED / "portfolio-v4.nc"), smc.datasets.euro_rates()[["USD", "GBP"]]
    assert book.returns.equals(returns[:120])
    assert book.update(returns[:122]).risk([0.5, 0.5])["var_1"].item() == pytest.approx(0.6, 0.3)
