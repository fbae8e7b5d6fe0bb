import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.problems import PARAMS, fit_at

pytestmark = allow.short_series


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


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda fit: fit.volatility("future"), "kind must be"),
        (lambda fit: fit.volatility(level=90), "level"),
        (lambda fit: fit.volatility(y=[1.0]), "refit"),
        (lambda fit: fit.forecast(0), "horizon"),
        (lambda fit: fit.forecast(risks=[99]), "risk"),
    ],
)
def test_bad_requests_are_refused(small_fit, call, cause):
    with pytest.raises(smc.InputError, match=cause):
        call(small_fit)
