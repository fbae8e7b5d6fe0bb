"""The error laws, and above all the skew-t, against arch and numerical integration."""

import numpy as np
import pandas as pd
import pytest
from arch.univariate import SkewStudent
from scipy import integrate, stats

import smcinfer as smc
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.models.sv.errors import ERROR_LAWS
from tests.helpers import allow
from tests.helpers.series import sp500, sp500_ranges

ERRORS = np.array([-30.0, -2.5, -0.1, 0.0, 0.3, 4.0])
# For the S&P 500 of 2007 to 2009, by quadrature on 401 and 801 nodes. Each row adds parameters.
SKEWED = {"mu": 0.3, "phi": 0.98, "sigma": 0.2, "nu": 12, "skew": -0.15, "intercept": 0.02}
MEASURE = {"bias": -1.1, "sd": 0.6, "size": 0.9, "sign": -0.1, "taper": 0.4}
REFERENCES = [
    (SKEWED, -1327.13899),
    (SKEWED | {"rho": -0.7}, -1306.58459),
    (SKEWED | {"rho": -0.7} | {f"realised_{k}": v for k, v in MEASURE.items()}, -1871.74319),
]


@pytest.mark.parametrize(("values", "exact"), REFERENCES)
def test_the_likelihood_of_the_crisis(values, exact):
    y, ranges = sp500()["2007":"2009"], sp500_ranges() if "realised_sd" in values else None
    model = smc.StochasticVolatility("skew-t", "rho" in values, mean="constant", realised=ranges)
    assert smc.GridFilter().log_likelihood(y, model, values) == pytest.approx(exact, abs=1e-3)
    loglik = smc.likelihood(y, model, BatchedGuidedPF(4))
    ratios = np.exp(loglik.batch(pd.DataFrame([values] * 640), seed=1) - exact)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.03


@pytest.mark.parametrize("shape", [(5.0, -0.4), (2.5, 0.7), (60.0, 0.0)])
def test_the_skew_t_is_archs(shape):
    law, params = ERROR_LAWS["skew-t"], dict(zip(("nu", "skew"), shape, strict=True))
    logs = SkewStudent().loglikelihood(shape, ERRORS, np.ones(len(ERRORS)), individual=True)
    np.testing.assert_allclose(law.log_density(ERRORS, params), logs)
    below = SkewStudent().cdf(ERRORS, shape)
    np.testing.assert_allclose(law.tail(ERRORS, params, False), below)
    np.testing.assert_allclose(law.tail(ERRORS, params, True), 1 - below)


@pytest.mark.parametrize("name", ERROR_LAWS)
def test_a_laws_parts_agree_with_its_density(name):
    law, params = ERROR_LAWS[name], {"nu": 6.0, "skew": -0.4}
    tails, fine = law.tails(params, False), np.linspace(-2, 2, 4001)
    compiled = [law.compiled.log_density(0.0, error, tails) for error in ERRORS]
    np.testing.assert_allclose(compiled, law.log_density(ERRORS, params))
    peaks = [law.log_peak(params), law.compiled.log_peak(tails)]
    np.testing.assert_allclose(peaks, law.log_density(fine, params).max(), atol=1e-5)

    def integral(power, ends):
        return integrate.quad(lambda z: z**power * np.exp(law.log_density(z, params)), *ends)[0]

    for error in ERRORS[1:]:
        for upper, ends in ((False, (-np.inf, error)), (True, (error, np.inf))):
            found = law.tail(error, params, upper), law.tail_mean(error, params, upper)
            np.testing.assert_allclose(found, [integral(0, ends), integral(1, ends)], atol=1e-7)


@pytest.mark.parametrize("name", ERROR_LAWS)
def test_a_density_does_not_grow_as_the_variance_vanishes(name):
    model = smc.StochasticVolatility(name)
    constants = model.constants(nu=3.0, skew=0.5) if model.constants else {}
    with np.errstate(over="ignore"):
        assert all(model.log_density(h, 1.0, **constants) < -100 for h in (-1e2, -1e4, -1e8))


@pytest.mark.parametrize("name", ERROR_LAWS)
def test_both_ways_of_drawing_follow_the_law(name):
    law, params, rng = ERROR_LAWS[name], {"nu": 4.0, "skew": -0.4}, np.random.default_rng(1)
    columns = {key: np.full(20_000, value) for key, value in (params | {"mu": 0.0}).items()}
    tails = law.tails(params, False)
    singly = np.array([law.compiled.observe(0.0, rng, tails) for _ in range(20_000)])
    for draws in (law.draw(columns, rng)[0], singly):
        assert stats.kstest(law.tail(draws, params, False), "uniform").pvalue > 1e-3


@allow.short_series
def test_both_tails_of_a_forecast_are_archs():
    """The volatility is all but constant at 2, so the return is a shifted and scaled skew-t."""
    shape, risks = (5.0, -0.3), (0.01, 0.05, 0.95, 0.99)
    fixed = {"mu": 2 * np.log(2), "phi": 0.0, "sigma": 1e-4, "nu": 5.0, "skew": -0.3, "rho": -0.5}
    model = smc.StochasticVolatility(
        "skew-t", True, mean="constant", fixed=fixed | {"intercept": 1}
    )
    row = smc.mle(sp500()[:20], model, smc.GridFilter()).forecast(1, risks=risks).loc[1]
    for risk in risks:
        quantile, sign = SkewStudent().ppf(risk, shape), np.sign(risk - 0.5)
        beyond = -sign * SkewStudent().partial_moment(1, quantile, shape) / min(risk, 1 - risk)
        found = [row[f"{stem}_{100 * risk:g}"] for stem in ("var", "es")]
        np.testing.assert_allclose(found, sign * (1 + 2 * np.array([quantile, beyond])), rtol=1e-4)


@allow.short_series
def test_a_forecasts_variance_follows_a_shock_that_is_not_normal():
    fixed = {"mu": 0.0, "phi": 0.8, "sigma": 0.6, "nu": 8.0, "skew": -0.7, "rho": -0.9}
    model = smc.StochasticVolatility("skew-t", True, fixed=fixed)
    result = smc.mle(sp500()[:20], model, smc.GridFilter())
    variances = np.exp(result.simulate(4, 8000).states["h"])
    errors = variances.mean(axis=1) - result.forecast(4)["volatility"] ** 2
    assert (errors.abs() < 4 * variances.sem(axis=1)).all()
