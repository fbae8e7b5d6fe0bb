import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.panels import (
    MEANS,
    PHI,
    SD,
    cov,
    exact_log_likelihood,
    log_normal,
    panel_data,
    sites,
    state_cov,
)
from tests.helpers.paths import SAVED

Y, MODEL, TRUTH = panel_data(), sites(), {"mu": list(MEANS.values())}


@pytest.fixture(scope="module")
def best():
    return smc.mle(Y, MODEL, seed=1, starts=1, repeats=2)


def test_the_likelihood_is_the_product_over_units_in_any_order_of_rows():
    exact = exact_log_likelihood(Y)
    shuffled = Y.sample(frac=1, random_state=1).swaplevel()
    assert smc.likelihood(shuffled, MODEL, smc.GridFilter())(TRUTH) == pytest.approx(
        exact, abs=1e-3
    )
    found = smc.likelihood(Y, MODEL, smc.BPF(64)).estimate(TRUTH, runs=400, seed=1)
    assert abs(found.log_likelihood - exact) < 4 * found.standard_error
    run = smc.run_filter(shuffled, MODEL, TRUTH, smc.BPF(64), seed=1)
    assert run.states.index.equals(shuffled.index)
    assert run.log_likelihood == pytest.approx(smc.BPF(64).log_likelihood(Y, MODEL, TRUTH, 1))


def test_the_variance_grows_only_with_the_number_of_units():
    """Units that shared their random numbers would give 20 times as much again."""

    def variance(count):
        y = pd.concat([Y["east"]] * count, keys=range(count), names=["site"])
        found = smc.likelihood(y, sites(count), smc.BPF(128))
        return found.estimate({"mu": [2.0] * count}, runs=300, seed=1).sd ** 2

    with allow.during(allow.noisy_likelihood):
        assert variance(20) / variance(1) == pytest.approx(20, rel=0.5)


def test_mle_gives_each_units_own_mean_states_and_forecast(best):
    states, forecast = best.states(), best.forecast(2)
    assert states.index.equals(Y.index)
    for number, site in enumerate(MEANS):
        y, n = Y[site].to_numpy(), len(Y[site])
        weights = np.linalg.solve(cov(n), np.ones(n))
        mean, name = weights @ y / weights.sum(), f"mu[{number}]"
        assert best.params[name] == pytest.approx(mean, abs=0.02)
        assert best.bse[name] == pytest.approx(weights.sum() ** -0.5, rel=0.02)
        smoothed = state_cov(n) @ np.linalg.solve(cov(n), y - mean)
        np.testing.assert_allclose(states.loc[site]["x", "mean"], smoothed, atol=0.09)
        first = forecast.loc[site, 1]
        assert abs(first["mean"] - mean - PHI * smoothed[-1]) < 4 * first["sd"] / np.sqrt(1000)
        assert first["origin"] == Y[site].index[-1]


def test_residuals_start_afresh_and_futures_are_independent(best):
    firsts, sd = best.residuals().groupby("site").first(), np.sqrt(cov(1).item())
    exact = (Y.groupby("site").first() - best.params.to_numpy()) / sd
    np.testing.assert_allclose(firsts, exact, atol=0.25)
    futures = best.simulate(1, paths=400).y.to_numpy()
    assert np.abs(np.corrcoef(futures)[np.triu_indices(3, 1)]).max() < 4 / np.sqrt(400)


def test_other_data_keep_the_units_numbers(best):
    alone = best.forecast(1, y=Y.loc[["south"]])
    assert alone["mean"].item() == pytest.approx(best.forecast(1)["mean"]["south", 1], abs=0.25)
    with pytest.raises(smc.InputError, match="not fitted to the site 'west'"):
        best.forecast(1, y=Y.rename({"south": "west"}))


def test_it_is_saved_with_its_index_and_reported(best, tmp_path):
    best.save(tmp_path / "mle.nc")
    loaded = smc.load(tmp_path / "mle.nc", MODEL)
    assert loaded.y.equals(Y)
    assert "3 by site (0: east, 1: north, 2: south)" in str(smc.load(tmp_path / "mle.nc"))
    pd.testing.assert_frame_equal(loaded.forecast(1, paths=20), best.forecast(1, paths=20))
    best.report(tmp_path / "report.html")
    assert "north" in (tmp_path / "report.html").read_text().partition("orecast")[2]


def test_a_file_of_format_4_opens():
    loaded = smc.load(SAVED / "mle-v4-panel.nc", MODEL)
    assert loaded.y.index.equals(Y.index)
    assert list(loaded.forecast(1, paths=10).index) == [(site, 1) for site in MEANS]


@allow.short_chains
def test_a_fit_has_the_exact_posterior_and_states():
    fit = smc.fit(Y, MODEL, draws=400, warmup=100, chains=2, seed=1)
    table, states = fit.summary(), fit.states(paths=400)["x"]
    for number, site in enumerate(MEANS):
        n, row = len(Y[site]), table.loc[f"mu[{number}]"]
        weights = np.linalg.solve(cov(n) + 4, Y[site])
        assert abs(row["mean"] - 4 * weights.sum()) < 4 * row["sd"] / np.sqrt(row["ess_bulk"])
        errors = (states.loc[site, "mean"] - state_cov(n) @ weights) / states.loc[site, "sd"]
        assert errors.abs().max() < 4 / np.sqrt(min(row["ess_bulk"], 400))
    with pytest.raises(smc.InputError, match="follows a single series"):
        fit.to_arviz(predictive=True)


def test_covariates_are_matched_by_unit_and_name_the_units_to_simulate_or_forecast():
    rows = pd.MultiIndex.from_product([["b", "a"], range(4)], names=["site", "day"])
    model = sites(
        priors={},
        covariates=pd.DataFrame({"dose": 100.0 * np.arange(8)}, rows),
        log_density=lambda x, y, dose: log_normal(y - x - dose, SD),
        observe=lambda x, rng, dose: rng.normal(x + dose, SD),
    )
    y = model.simulate({}, 3, seed=1).y
    np.testing.assert_allclose(y.loc[["a", "b"]], [400, 500, 600, 0, 100, 200], atol=8)
    best = smc.mle(y, model, smc.BPF(64), seed=1)
    np.testing.assert_allclose(best.forecast(1, paths=20)["mean"], [700, 300], atol=8)
    more = pd.DataFrame({"dose": -50.0}, rows[3:4])
    forecast = best.forecast(1, paths=20, covariates=more)["mean"]
    assert forecast.to_dict() == {("b", 1): pytest.approx(-50, abs=8)}


def test_a_linear_gaussian_panel_is_exact():
    """Its matrices are given for the longest unit's times, which are fewer than all the rows."""
    moves = np.full((Y.groupby("site").size().max(), 1, 1), PHI)
    model = smc.LinearGaussian(moves, 1, 1, SD**2, 0, 1 / (1 - PHI**2), units="site")
    assert smc.likelihood(Y, model)() == pytest.approx(
        exact_log_likelihood(Y, dict.fromkeys(MEANS, 0))
    )


def test_matrices_that_differ_by_unit_are_pointed_to_a_model_that_is_exact_too():
    with pytest.raises(smc.ModelError, match=r"cannot take unit.* with observation_mean"):
        smc.LinearGaussian(PHI, 1, 1, 1, lambda unit: unit, 1, units="site")
    model = sites(
        observation_mean=lambda x, mu, unit: x + mu[unit],
        observation_cov=SD**2,
        linear_observation=True,
    )
    assert smc.likelihood(Y, model)(TRUTH) == pytest.approx(exact_log_likelihood(Y))


def test_each_units_times_are_checked():
    y = Y.groupby("site").apply(lambda own: own.reset_index(drop=True)).drop(("north", 4))
    with pytest.warns(smc.SmcinferWarning, match="In the site 'north': .* from 3 to 5"):
        smc.mle(y, sites(fixed=TRUTH), smc.BPF(16), seed=1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: smc.likelihood(Y["east"], MODEL), "index needs that level"),
        (lambda: smc.likelihood(pd.concat([Y, Y[:1]]), MODEL), "In the site 'south': The date"),
        (lambda: smc.nested(Y, MODEL), "follows a single series"),
        (lambda: smc.fit_many({"a": Y}, MODEL), "follows a single series"),
        (lambda: MODEL.simulate(TRUTH, 5), "name its units and times"),
    ],
)
def test_what_cannot_be_done_is_refused(call, cause):
    with pytest.raises(smc.InputError, match=cause):
        call()


def test_too_few_priors_for_the_units_are_an_error_and_no_stray_read():
    with pytest.raises(IndexError, match="site 'south'"):
        smc.likelihood(Y, sites(2), smc.BPF(16))({"mu": [0.0, 0.0]})


def test_series_end_to_end_keep_their_likelihood_and_forecast_only_the_last(tmp_path):
    def move(x, noise, first):
        return noise / np.sqrt(1 - PHI**2) if first else PHI * x + noise

    def row(site):
        return pd.DataFrame({"first": False}, pd.MultiIndex.from_tuples([(site, "next")]))

    model = sites(
        units=None,
        priors={"mu": stats.norm()},
        fixed={"mu": 0.0},
        covariates={"first": Y.groupby("site").cumcount() == 0},
        move=move,
        log_density=lambda x, y, mu: log_normal(y - x - mu, SD),
        observe=lambda x, rng, mu: rng.normal(x + mu, SD),
    )
    best = smc.mle(Y, model, smc.GridFilter())
    assert best.llf == pytest.approx(exact_log_likelihood(Y, dict.fromkeys(MEANS, 0)), abs=1e-3)
    best.save(tmp_path / "mle.nc")
    for result in (best, smc.load(tmp_path / "mle.nc", model)):
        assert len(result.forecast(1, paths=10, covariates=row("east"))) == 1
        with pytest.raises(smc.InputError, match=r"labelled 'north'.* state of 'east'.* units="):
            result.forecast(1, paths=10, covariates=row("north"))
