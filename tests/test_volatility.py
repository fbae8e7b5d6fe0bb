import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.exact import kalman

PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}


def fit_at(y, params, *kind):
    return smc.fit(y, smc.StochasticVolatility(*kind, fixed=params), None, 1000, 0, 1, seed=1)


@pytest.mark.parametrize("estimator", [smc.BPF(100), smc.GuidedPF(3)], ids=str)
@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predicted"])
def test_each_kind_of_state_matches_kalman(kind, estimator):
    matrices, paths = (0.8, 0.5, 1.0, 1.0, 0.3, 1.0), 2000
    model, length = smc.LinearGaussian(*matrices), 20 if kind == "smoothed" else 300
    y = model.simulate({}, length, seed=1).y
    y[[3, 4, length - 1]] = np.nan
    exact = kalman(y, *matrices)
    mean = getattr(exact, f"{kind}_state")[0, :length]
    sd = np.sqrt(getattr(exact, f"{kind}_state_cov")[0, 0, :length])
    draws = 10 * paths if kind == "smoothed" else 10
    found = smc.fit(y, model, estimator, draws, 20, 1, seed=1).states(kind, paths=paths)["x"]
    error = sd / np.sqrt(paths)
    assert (np.abs(found["mean"] - mean) < 4.5 * error).all()
    assert (np.abs(found["sd"] - sd) < 4.5 * error).all()
    assert (np.abs(found["upper"] - mean - 1.645 * sd) < 4.5 * 2.2 * error).all()


@pytest.mark.filterwarnings("error:These states are unreliable")
def test_a_kalman_fit_is_smoothed_where_the_bootstrap_filter_collapses():
    eye, paths = np.eye(4), 500
    matrices = 0.8 * eye, eye, eye, 0.01 * eye, np.zeros(4), eye
    model = smc.LinearGaussian(*matrices)
    y = model.simulate({}, 10, seed=1).y
    exact = kalman(y, *matrices)
    sd = np.sqrt(np.diagonal(exact.smoothed_state_cov))
    found = smc.fit(y, model, smc.Kalman(), 10, 0, 1, seed=1).states(paths=paths)
    for column, expected in [("mean", exact.smoothed_state.T), ("sd", sd)]:
        errors = found.xs(column, axis=1, level=1).to_numpy() - expected
        assert (np.abs(errors) < 4.5 * sd / np.sqrt(paths)).all()


def test_smoothing_that_collapses_says_so(eurusd, own_sv):
    model = own_sv(log_density=lambda x, y: -1e8 * np.abs(np.sin(x - y)))
    fit = smc.fit(eurusd[:10], model, smc.BPF(16, resampling="continuous"), 10, 0, 1, seed=1)
    with pytest.warns(smc.SmcinferWarning, match="unreliable: BPF.*collapses at 2015"):
        fit.states(paths=10)


def test_vector_states_keep_their_places():
    model = smc.LinearGaussian(np.eye(2), 0, [1, 0], 1, [1.0, 1e9 + 0.25], 0)
    fit = smc.fit([1.0, 2.0, 0.5], model, smc.BPF(4), 10, 0, 1, seed=1)
    for kind in ("smoothed", "filtered", "predicted"):
        means = fit.states(kind, paths=10).xs("mean", axis=1, level=1)
        assert (means == [1.0, 1e9 + 0.25]).all(axis=None)


def test_only_smoothing_looks_ahead(eurusd):
    y = eurusd[:60]
    fits = [fit_at(data, PARAMS) for data in (y, y.mask(np.arange(60) >= 40, 2.5))]
    for kind, unchanged in [("predicted", 41), ("filtered", 40), ("smoothed", 0)]:
        first, second = (fit.volatility(kind)["volatility"].to_numpy() for fit in fits)
        assert np.argmax(first != second) == unchanged


def test_a_saved_fit_filters_a_longer_series(small_fit, eurusd, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    loaded = smc.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.volatility(), small_fit.volatility())
    longer = loaded.volatility("filtered", y=eurusd[:90])
    pd.testing.assert_frame_equal(longer[:60], small_fit.volatility("filtered"))
    assert loaded.forecast(1, y=eurusd[:90])["origin"].item() == eurusd.index[89]


def test_a_model_that_has_changed_since_the_fit_is_noticed(eurusd, own_sv, tmp_path):
    smc.fit(eurusd[:20], own_sv(), smc.BPF(16), 20, 0, 1, seed=1).save(tmp_path / "fit.nc")
    loaded = smc.load(tmp_path / "fit.nc", own_sv(log_density=lambda x: -x * x))
    with pytest.warns(smc.SmcinferWarning, match="could not be repeated"):
        loaded.states(paths=10)


def test_a_jump_beyond_the_online_filter_is_named(eurusd):
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 lies beyond"):
        fit_at(eurusd[:20].mask(np.arange(20) == 10, 30.0), PARAMS).volatility("filtered")


@pytest.mark.parametrize(("frequency", "per_year"), [("B", 261), ("D", 365), ("W", 52), ("MS", 12)])
def test_annualising_follows_the_dates(eurusd, frequency, per_year):
    y = eurusd[:101].set_axis(pd.date_range("2001-01-01", periods=101, freq=frequency))
    table = fit_at(y, PARAMS).volatility(paths=10)
    assert table.index.equals(y.index)
    assert table.attrs["units"] == "percent"
    np.testing.assert_allclose(
        (table["annualised"] / table["volatility"]) ** 2, per_year, rtol=0.01
    )


def test_long_forecasts_reach_the_stationary_law(eurusd):
    table = fit_at(eurusd[:50].to_numpy(), PARAMS).forecast(100)
    variance = 0.3**2 / (1 - 0.9**2)
    assert list(table.columns[:3]) == ["volatility", "lower", "upper"]
    assert (table.index.name, table["origin"][1]) == ("horizon", 49)
    assert table["volatility"][100] ** 2 == pytest.approx(np.exp(-1.1 + variance / 2), rel=0.008)
    assert table["upper"][100] == pytest.approx(
        np.exp(-0.55 + 1.645 * variance**0.5 / 2), rel=0.008
    )


def test_risk_at_constant_volatility(eurusd):
    calm = {"mu": 0.0, "phi": 0.0, "sigma": 1e-6}
    table = fit_at(eurusd[:5], calm).forecast(4)
    limit = stats.norm.isf(0.01)
    for column, exact in [
        ("var_1", limit),
        ("es_1", stats.norm.pdf(limit) / 0.01),
        ("var_5", 1.645),
    ]:
        np.testing.assert_allclose(table[column], exact * np.sqrt([1, 2, 3, 4]), rtol=0.016)
    heavy = fit_at(eurusd[:5], calm | {"nu": 4.0}, "t").forecast(1)
    assert heavy["var_1"][1] == pytest.approx(stats.t.isf(0.01, 4) * 0.5**0.5, rel=0.025)


@pytest.mark.parametrize("last", [-2.5, np.nan])
@pytest.mark.parametrize("errors", ["normal", "t"])
def test_the_forecast_agrees_with_the_filter_about_leverage(eurusd, errors, last):
    params = PARAMS | {"rho": -0.8} | ({"nu": 5.0} if errors == "t" else {})
    y = np.r_[eurusd[:20], last]
    model, paths = smc.StochasticVolatility(errors, True, fixed=params), 4000
    band = smc.fit(y, model, None, paths, 0, 1, seed=1).forecast(3, paths=paths).loc[[1, 3]]
    run = smc.run_filter(np.r_[y, [np.nan] * 3], model, {}, smc.BPF(200_000), seed=1)
    mean, sd = run.states["h"][[21, 23]].to_numpy(), run.state_sd["h"][[21, 23]].to_numpy()
    np.testing.assert_allclose(np.log(band["lower"] * band["upper"]), mean, atol=0.1 * sd.max())
    np.testing.assert_allclose(np.log(band["upper"] / band["lower"]) / 1.645, sd, rtol=0.05)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.volatility("future"), "kind must be"),
        (lambda fit: fit.volatility(level=90), "level"),
        (lambda fit: fit.volatility(y=[1.0]), "refit"),
        (lambda fit: fit.forecast(0), "horizon"),
        (lambda fit: fit.forecast(risks=[0.99]), "risk"),
    ],
)
def test_bad_requests_are_refused(small_fit, call, cause):
    with pytest.raises(smc.InputError, match=cause):
        call(small_fit)
