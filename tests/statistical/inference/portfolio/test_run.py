from dataclasses import replace

import numpy as np
import pytest

import smcinfer as smc
from smcinfer.inference.portfolio.estimation import estimated
from smcinfer.inference.portfolio.margin import Settings
from smcinfer.inference.portfolio.result import book_of
from tests.helpers.copula import exact_totals, simulated_panel, simulated_scores, two_factors

VALUES = {"mu": 0.5, "phi": 0.93, "sigma": 0.35, "rho": -0.5}


@pytest.mark.parametrize(
    ("count", "errors"), [(5, (0.7, 0.0024, 0.008)), (100, (0.2, 0.0007, 0.002))]
)
def test_the_copulas_parameters_are_recovered(count, errors):
    """The errors are the root mean squares that `benchmarks.portfolio_accuracy` finds."""
    rng = np.random.default_rng(7)
    found = estimated(simulated_scores(2500, 8.0, 0.02, 0.95, two_factors(count, rng), rng))
    gaps = np.array([found.nu - 8.0, found.a - 0.02, found.b - 0.95])
    assert (np.abs(gaps) < 3.5 * np.array(errors)).all()


@pytest.fixture(scope="module")
def known():
    rng, target = np.random.default_rng(1), np.array([[1.0, 0.7], [0.7, 1.0]])
    returns = simulated_panel(simulated_scores(500, 6.0, 0.05, 0.9, target, rng), **VALUES)
    model = smc.StochasticVolatility(leverage=True, fixed=VALUES)
    return returns, smc.portfolio(returns, model, seed=1, param_particles=2)


@pytest.mark.parametrize("horizon", [1, 4])
def test_the_future_matches_exact_filters_on_every_path(known, horizon):
    (returns, book), paths, rng = known, 12_000, np.random.default_rng(2)
    inner = book_of(book)
    copula = (*book.copula.values(), inner.copula.target, inner.q)
    totals = exact_totals(returns, VALUES, *copula, horizon, paths, rng)
    np.testing.assert_allclose(book.correlation(horizon), np.corrcoef(totals), atol=0.025)
    np.testing.assert_allclose(np.diag(book.covariance(horizon)), totals.var(axis=1), rtol=0.08)
    for weights in ([0.5, 0.5], [1.0, -1.0]):
        limits = book.risk(weights, horizon, [0.01, 0.05], paths=100_000).iloc[-1]
        losses = -100 * np.array(weights) @ np.expm1(totals / 100)
        for name, chance in (("var_1", 0.01), ("var_5", 0.05)):
            assert np.mean(losses > limits[name]) == pytest.approx(
                chance, abs=4 * np.sqrt(chance / paths)
            )


def test_the_stated_errors_match_the_spread_over_seeds(known):
    book = book_of(known[1])
    seeded = (replace(book.margins, settings=Settings(400, 2, seed)) for seed in range(20))
    others = (smc.Portfolio(replace(book, margins=margins)) for margins in seeded)
    rows = np.array([b.risk([1, 1], paths=20_000)[["es_1", "es_error_1"]].iloc[0] for b in others])
    assert 0.55 < rows[:, 0].std(ddof=1) / rows[:, 1].mean() < 1.6


def test_all_the_weight_on_one_series_gives_its_own_risk():
    returns = smc.datasets.euro_rates()[["GBP", "AUD"]][:400]
    model = smc.StochasticVolatility("t", lags=1, fixed={"ar1": 0.3})
    book = smc.portfolio(returns, {"GBP": model, "AUD": "sv"}, seed=1)
    alone = smc.fit(returns["GBP"], model, seed=2, ess=1000, progress=False)
    for position in (1e6, -1e6):
        own, joint = alone.forecast(3, position=position), book.risk([position, 0], 3, paths=50_000)
        for stem in ("var", "es"):
            gaps = (joint[f"{stem}_1"] - own[f"{stem}_1"]) / joint[f"{stem}_error_1"]
            assert (gaps.abs() < 4).all()
