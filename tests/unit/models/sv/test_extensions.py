import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.filters.binding import bind
from smcinfer.inference.data_checks import data_concerns
from smcinfer.models.model import settled, spec_of
from smcinfer.models.sv.jumps import normal_cdf
from tests.helpers import allow
from tests.helpers.extended_sv import EVERYTHING, Quadrature, model_of, simulated, with_gaps

TABLE = with_gaps(simulated(40, seed=1))
PARTS = ["mean", "lags", "regressors", "volatility_regressors", "realised", "jumps", "skew-t"]
TOGETHER = [
    "jumps leverage",
    "t leverage lags volatility_regressors realised",
    "skew-t leverage lags volatility_regressors realised",
    EVERYTHING,
]


@pytest.mark.parametrize("parts", PARTS + TOGETHER)
def test_the_likelihood_is_that_of_quadrature(parts):
    model, values = model_of(parts, TABLE)
    found = smc.GridFilter().log_likelihood(TABLE["y"], model, values)
    # With t errors and leverage the model has a polynomial, and a skew-t's curvature has a step.
    tolerance = 1e-4 if "skew" in values else 1e-5 if "nu" in values else 1e-7
    assert found == pytest.approx(Quadrature(TABLE, values, 160).log_likelihood, abs=tolerance)


def test_the_normal_cdf_that_chooses_a_branch():
    z = np.linspace(-12, 12, 481)
    np.testing.assert_allclose([normal_cdf(each) for each in z], special.ndtr(z), rtol=1e-9)


@pytest.mark.parametrize("y", [-3.0, 0.0, 2.0, np.nan])
@pytest.mark.parametrize("parts", TOGETHER[1:])
def test_the_gradient_is_that_of_the_density(parts, y):
    model, values = model_of(parts, TABLE)
    given = spec_of(model).with_constants(values)
    given |= {"y": y, "log_tick": 0.5, "log_realised": 0.4}
    given |= {"variance_terms": [1.0], "mean_terms": [1.0] * 4}

    def call(function, x):
        takes = function.__code__.co_varnames[: function.__code__.co_argcount]
        return function(x=x, **{name: given[name] for name in takes if name in given})

    for x in (-2.0, 0.0, 1.5):
        slope = (call(model.log_density, x + 1e-5) - call(model.log_density, x - 1e-5)) / 2e-5
        assert call(model.gradient, x) == pytest.approx(slope, abs=1e-6)


def test_tables_are_matched_by_date_and_not_by_position():
    model, values = model_of(EVERYTHING, TABLE)
    longer = pd.concat([simulated(45, seed=2).iloc[40:], TABLE.iloc[::-1]])
    found = [
        smc.GridFilter().log_likelihood(TABLE["y"].iloc[3:], each, values)
        for each in (model, model_of(EVERYTHING, longer)[0])
    ]
    assert found[0] == found[1]


def test_decimal_returns_change_nothing_but_the_units_of_the_priors():
    model = model_of(EVERYTHING, TABLE)[0]
    percent, decimal = (settled(model, TABLE["y"] * unit).priors for unit in (1.0, 0.01))
    in_returns = ("intercept", "beta_a", "beta_b", "jump_mean", "jump_sd")
    for name in percent:
        unit = 0.01 if name in in_returns else 1.0
        assert decimal[name].ppf(0.8) == pytest.approx(unit * percent[name].ppf(0.8))


def test_a_regressors_units_change_only_its_own_prior():
    usual, scaled = (
        settled(model_of(EVERYTHING, table)[0], TABLE["y"]).priors
        for table in (TABLE, TABLE.assign(b=1000 * TABLE["b"]))
    )
    for name in usual:
        unit = 1000 if name == "beta_b" else 1
        assert unit * scaled[name].ppf(0.8) == pytest.approx(usual[name].ppf(0.8))


def test_a_regressor_that_begins_with_zeros_is_scaled_by_its_first_value():
    late = TABLE["a"].where(TABLE.index > TABLE.index[30], 0.0)
    usual, scaled = (
        settled(smc.StochasticVolatility(regressors=late * unit), TABLE["y"], 25).priors["beta_a"]
        for unit in (1, 1e-3)
    )
    assert scaled.std() == pytest.approx(1000 * usual.std())


def test_the_next_periods_pass_over_the_days_that_the_returns_do():
    daily = pd.Series(np.arange(400.0), pd.date_range("2020-01-01", periods=400), name="x")
    terms = spec_of(smc.StochasticVolatility(regressors=daily)).covariates
    assert terms.next_index(TABLE["y"][:"2020-02-21"], 2).day.tolist() == [24, 25]
    with pytest.raises(smc.InputError, match="unclear which later rows"):
        terms.next_index(daily[daily.index.day == 1].iloc[:9], 1)


def test_a_given_prior_is_kept_and_a_settled_model_ignores_other_data():
    model = model_of("regressors", TABLE, priors={"beta_a": stats.norm(3, 4)})[0]
    first = settled(model, TABLE["y"])
    assert first.priors["beta_a"].args == (3, 4)
    assert settled(first, 100 * TABLE["y"]) is first


def test_columns_name_their_coefficients():
    table = pd.DataFrame({"Mkt-RF": TABLE["a"], "10y (%)": TABLE["b"]})
    model = smc.StochasticVolatility(regressors=table, volatility_regressors=TABLE["z"])
    assert model.parameter_names[3:] == ("intercept", "beta_Mkt_RF", "beta_10y", "gamma_z")
    unnamed = smc.StochasticVolatility(mean="zero", regressors=np.ones((5, 2)))
    assert unnamed.parameter_names[3:] == ("beta_x1", "beta_x2")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"errors": "t", "jumps": True}, "same tails"),
        ({"errors": "skew-t", "jumps": True}, "same tails"),
        ({"fixed": {"intercept": 0.1}}, "no parameter 'intercept'"),
        ({"mean": "linear"}, "mean"),
        ({"lags": -1}, "lags"),
        ({"seasonal": "month"}, "seasonal"),
        ({"seasonal": "time-of-day"}, "one time of day"),
        ({"realised": np.log(TABLE["rv"] + 0.1)}, "not its logarithm"),
        ({"realised": TABLE[["rv", "z"]]}, "one series"),
        ({"realised": TABLE["rv"].to_numpy()}, "indexed by numbers"),
        (
            {"regressors": TABLE["a"].mask(TABLE.index == "2020-01-07")},
            "a is missing at 2020-01-07",
        ),
        ({"regressors": TABLE["a"].iloc[1:]}, "no row for 2020-01-01"),
        ({"regressors": {"a b": TABLE["a"], "a-b": TABLE["b"]}}, "beta_a_b"),
        ({"regressors": TABLE["a"], "volatility_regressors": 2 * TABLE["a"]}, "Two different"),
        ({"seasonal": "weekday", "priors": {"gamma_sunday": stats.norm()}}, "gamma_sunday"),
    ],
)
def test_bad_options_are_refused_by_name(options, message):
    with pytest.raises(smc.InputError, match=message):
        smc.likelihood(TABLE["y"], smc.StochasticVolatility(**options))


@allow.short_series
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"regressors": TABLE[["a"]].assign(c=2 * TABLE["a"] + 1)},
            "beta_c is constant, or a comb",
        ),
        ({"lags": 2}, "4 return(s), first at 2020-01-15, follow a missing one"),
        ({"realised": TABLE["rv"].iloc[:-1]}, "the last among them"),
        ({"realised": TABLE["rv"].shift(12, "h")}, "no realised measure for 38 of the 38"),
    ],
)
def test_covariates_that_may_mislead_are_warned_of(options, message):
    evaluator = bind(TABLE["y"], smc.StochasticVolatility(**options), smc.BPF())
    assert message in " ".join(data_concerns(evaluator))


@pytest.mark.parametrize(("other", "message"), [("lags", "lags"), ("realised", "backtest")])
def test_evidence_of_different_data_is_not_ranked(other, message):
    with pytest.raises(smc.InputError, match=message):
        smc.compare(TABLE["y"], ["sv", model_of(other, TABLE)[0]])


def test_a_weekday_pattern_is_a_dummy_for_each_day_but_the_first():
    days = pd.get_dummies(TABLE.index.day_name().str.lower()).set_axis(TABLE.index)
    by_hand = smc.StochasticVolatility(volatility_regressors=days.drop(columns="monday"))
    values = {"mu": 0.0, "phi": 0.9, "sigma": 0.3}
    values |= {name: k / 4 for k, name in enumerate(by_hand.parameter_names[3:], 1)}
    found = [
        smc.GridFilter().log_likelihood(TABLE["y"], model, values)
        for model in (by_hand, smc.StochasticVolatility(seasonal="weekday"))
    ]
    assert found[0] == pytest.approx(found[1], abs=1e-9)
