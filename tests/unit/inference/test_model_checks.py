import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.inference.model_checks import examine, one_step_residuals
from smcinfer.models.model import settled
from tests.helpers import allow
from tests.helpers.extended_sv import (
    EVERYTHING,
    VALUES,
    Quadrature,
    brownian_days,
    measure_law,
    model_of,
    simulated,
    with_gaps,
)
from tests.helpers.problems import PARAMS, SMALL_NESTED, curved
from tests.helpers.series import sp500

pytestmark = [allow.short_series, allow.short_chains]
PLAIN = {"mu": 0.0, "phi": 0.95, "sigma": 0.2}
RANGE = PLAIN | {"realised_bias": -0.87, "realised_sd": 0.53}
RANGE |= {"realised_size": 0.92, "realised_sign": 0.0, "realised_taper": 0.62}


def findings(y, values, **options):
    return examine(y, settled(smc.StochasticVolatility(**options), y), values)


def test_the_residuals_are_close_to_those_of_quadrature():
    table = with_gaps(simulated(40, seed=3))
    model, values = model_of(EVERYTHING, table)
    exact, expected = Quadrature(table, values, 160), np.full((2, 40), np.nan)
    for t, (value, measure) in enumerate(zip(table["y"], table["rv"], strict=True)):
        level, error = exact.h + exact.shifts[t], exact.errors[t]
        weights = exact.predicted[t] * exact.step(error, level, np.nan).sum(axis=(0, 2))
        if measure > 0:
            law = measure_law(values, level, error / np.exp(level / 2))
            expected[1, t] = np.average(stats.norm.cdf(np.log(measure), *law), weights=weights)
        expected[0, t] = exact.cdf(t, value)
    found = one_step_residuals(table["y"], model, values)
    np.testing.assert_allclose(found, special.ndtri(expected), atol=0.1)


@pytest.mark.parametrize(
    ("truth", "check", "advice"),
    [
        ("t", "tails", 'Try errors="t" (--model sv-t).'),
        ("skew-t", "skew", 'Try errors="skew-t" (--model sv-skew-t).'),
        ("leverage", "leverage", "Try leverage=True (--model sv-leverage)."),
        ("mean", "mean", 'Try mean="constant" (--mean constant).'),
        ("lags", "autocorrelation", "Try lags=1 (--lags 1)."),
    ],
)
def test_each_missing_part_is_found_and_named(truth, check, advice):
    model = model_of(truth, simulated(1, 1))[0]
    given = VALUES | PLAIN | {"nu": 4.0, "rho": -0.9}
    values = {name: given[name] for name in model.parameter_names}
    y = model.simulate(values, 3000, seed=1).y
    found = findings(y, PLAIN)
    assert found.table.loc[check, "p_value"] < 1e-4
    assert found.table.loc[check, "advice"] == advice
    assert found.advice.startswith("The data reject this model")
    assert examine(y, model, values).advice == ""


def test_too_little_persistence_is_found():
    table = findings(brownian_days(2000, 1)["y"], PLAIN | {"phi": 0.3, "sigma": 0.6}).table
    assert table["p_value"].idxmin() == "persistence"
    assert table.loc["persistence", "p_value"] < 1e-4


def test_a_brownian_range_rejects_only_the_measure_that_ignores_the_return():
    days = brownian_days(1500, 1)
    assert findings(days["y"], RANGE, realised=days["rv"]).advice == ""
    blind = RANGE | {"realised_bias": -0.38, "realised_size": 0.0, "realised_taper": 0.0}
    assert "link between the measure" in findings(days["y"], blind, realised=days["rv"]).advice


def test_the_statistics_of_a_true_model_are_standard_normal():
    days = simulated(60 * 300, seed=1)
    model, values = model_of(EVERYTHING, days)
    model, pieces = settled(model, days["y"]), days["y"].groupby(np.arange(len(days)) // 300)
    table = pd.DataFrame([examine(y, model, values).table["statistic"] for _, y in pieces])
    assert (table.mean().abs() < 4 / np.sqrt(60)).all()
    assert ((table.std() - 1).abs() < 4 / np.sqrt(120)).all()


def test_the_printout_and_the_report_advise_without_a_warning(tmp_path):
    model = smc.StochasticVolatility(fixed={"phi": 0.98, "sigma": 0.18})
    result = smc.mle(sp500(), model, smc.GridFilter(), seed=1)
    assert list(result.checks().columns) == ["statistic", "p_value", "advice"]
    assert result.warnings == []
    for shown in (str(result), result._repr_html_()):
        assert "missed leverage" in shown
        assert "leverage=True" in shown


def test_an_update_is_checked_afresh(eurusd):
    result = smc.nested(eurusd[:20], smc.StochasticVolatility(fixed=PARAMS), **SMALL_NESTED)
    assert result.checks()["p_value"].isna().all()
    assert result.update(eurusd[20:40]).checks()["p_value"].notna().all()


def test_other_models_have_no_checks():
    with pytest.raises(smc.InputError, match="for StochasticVolatility"):
        smc.mle([0.3, 1.4], curved(), smc.GridFilter()).checks()


@pytest.mark.parametrize(
    ("method", "factor", "side"),
    [("fit", 1e-4, "low"), ("mle", 1e4, "high"), ("update", 1e-4, "low"), ("update", 1e4, "high")],
)
def test_an_incredible_measure_warns_with_its_date(method, factor, side):
    days = brownian_days(100, 1)
    measure, y = days["rv"] * np.where(np.arange(100) == 99, factor, 1.0), days["y"]
    fixed = {name: value for name, value in RANGE.items() if name != "realised_sd"}
    model = smc.StochasticVolatility(realised=measure, fixed=fixed)
    run = {
        "fit": lambda: smc.fit(y, model, draws=100, warmup=50, seed=1),
        "mle": lambda: smc.mle(y, model, smc.GridFilter(), seed=1),
        "update": lambda: online.update(y),
    }[method]
    if method == "update":
        online = smc.nested(y[:-1], model, param_particles=50, seed=1)
    sentence = f"incredibly {side} at {y.index[-1].date()}"
    with pytest.warns(smc.SmcinferWarning, match=sentence):
        assert sentence in " ".join(run().warnings)


def test_bad_measures_cannot_hide_by_inflating_their_own_sd():
    days = brownian_days(300, 1)
    measure = days["rv"] * np.where(np.arange(300) % 30 == 29, 1e-4, 1.0)
    inflated = RANGE | {"realised_sd": 1.8, "realised_taper": 0.3}
    (sentence,) = findings(days["y"], inflated, realised=measure).warnings
    assert f"low at {days.index[-1].date()}, and at" in sentence
