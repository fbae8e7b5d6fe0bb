import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from benchmarks.accuracy import REFERENCES, hard_series
from benchmarks.calibration import calibrate, uniformity
from smcinfer.inference.mixture import Density, Mixture
from smcinfer.models.stochastic_volatility import VARIANTS
from tests.helpers.exact import errors_from_moments, kalman


@pytest.mark.parametrize("name", list(REFERENCES)[:5])
def test_reference_posteriors_need_no_tuning(name):
    y, model, means, sds, evidence = REFERENCES[name]
    fit = smc.fit(y, model, seed=1)
    table = fit.summary()
    assert ((table["mean"] - means).abs() < 0.15 * np.array(sds)).all()
    allowed = np.where(table.index == "nu", 0.25, 0.15)  # the reference for nu is good to 20%
    assert ((table["sd"] / sds - 1).abs() < allowed).all()
    assert np.isnan(evidence) or abs(fit.log_evidence - evidence) < 0.2
    assert fit.converged
    assert not fit.warnings


@pytest.mark.parametrize("name", [name for name in hard_series() if name != "phi above 0.99"])
def test_hard_series_converge(name):
    assert smc.fit(hard_series()[name], draws=1500, warmup=500, seed=1).converged


def test_scattered_zeros_leave_the_posterior_proper(eurusd):
    y = eurusd.mask(np.arange(513) % 24 == 0, 0.0)
    assert smc.likelihood(y)({"mu": -1, "phi": 0, "sigma": 60}, seed=1) > 1000
    fit = smc.fit(y, draws=2000, seed=1)
    assert fit.converged
    assert fit.log_evidence < -400


def test_units_move_only_mu(eurusd):
    percent, decimal = (smc.fit(y, draws=1500, seed=1) for y in (eurusd, eurusd / 100))
    difference = percent.summary()["mean"] - decimal.summary()["mean"] - [2 * np.log(100), 0, 0]
    assert (difference.abs() < 4 * np.sqrt(2) * percent.summary()["mcse_mean"]).all()
    expected = percent.log_evidence + len(eurusd) * np.log(100)
    assert decimal.log_evidence == pytest.approx(
        expected, abs=0.01 + 6 * percent.log_evidence_error
    )
    ratio = percent.volatility()["volatility"] / decimal.volatility()["volatility"]
    assert ratio.mean() == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize("name", VARIANTS)
def test_simulation_based_calibration(name):
    table = calibrate(name, 50, 60, draws=300, warmup=200, chains=1)
    coverage = table.pop("coverage")
    assert min(min(uniformity(table[key])) for key in table) > 1e-3
    assert abs(coverage.mean() - 0.9) < 4 * coverage.sem() < 0.15


def test_a_curved_skewed_posterior_and_its_evidence():
    """a is standard normal, b is normal around a^2, and c is Gamma(2)."""
    model = smc.Model(
        priors={"a": stats.norm(), "b": stats.uniform(-50, 100), "c": stats.expon()},
        initial=lambda: 0.0,
        move=lambda x: x,
        log_density=lambda a, b, c: np.log(c) - 0.5 * ((b - a * a) / 0.3) ** 2,
    )
    fit = smc.fit([0.0], model, smc.BPF(1), seed=1, workers=1)
    for name, moments in {"a": (0, 1), "b": (1, 2.09**0.5), "c": (2, 2**0.5)}.items():
        assert errors_from_moments(fit, name, *moments) < 4
    exact = np.log(0.3 * np.sqrt(2 * np.pi) / 100)
    assert abs(fit.log_evidence - exact) < 4 * fit.log_evidence_error < 0.1


@pytest.mark.parametrize("proposal", ["independence", "random-walk"])
@pytest.mark.parametrize("fixed", [{}, {"level": 0.0}])
def test_evidence_and_its_error_match_kalman(proposal, fixed):
    model = smc.Model(
        priors={"level": stats.norm()},
        fixed=fixed,
        initial=lambda noise, level: level + noise,
        move=lambda x, noise: 0.8 * x + noise,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    )
    y = [2.0, 1.0, np.nan, -0.5]
    exact = kalman(y, 0.8, 1, 1, 1, 0, 1 if fixed else 2).llf
    fits = [
        smc.fit(y, model, smc.BPF(8), 700, 150, 2, seed, 1, proposal=proposal) for seed in range(20)
    ]
    scores = np.array([(fit.log_evidence - exact) / fit.log_evidence_error for fit in fits])
    assert abs(scores.mean()) < 4 / np.sqrt(20)
    assert stats.chi2(20).ppf(1e-4) < scores @ scores < stats.chi2(20).isf(1e-4)


def test_the_mixture_density_is_scipys_and_fits_its_draws():
    roots = np.array([[[1.0, 0], [0.5, 2]], [[0.3, 0], [-1, 1]]])
    mixture = Mixture(
        np.array([0.3, 0.7]), np.array([3.0, 6.0]), np.array([[0.0, 1], [2, -1]]), roots
    )
    points = mixture.draw(np.random.default_rng(1), 100_000)
    parts = zip(*mixture, strict=True)
    exact = sum(w * stats.multivariate_t(m, r @ r.T, df).pdf(points) for w, df, m, r in parts)
    np.testing.assert_allclose(Density(mixture)(points), np.log(exact))
    ratios = stats.multivariate_normal([1, 0]).pdf(points) / exact
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)


def test_a_biased_estimator_gives_no_evidence(eurusd):
    fit = smc.fit(eurusd[:30], None, smc.NuPF(20), 700, 100, 2, seed=1)
    assert "evidence" not in str(fit)
    with pytest.warns(smc.SmcinferWarning, match="no log evidence"):
        assert np.isnan(fit.log_evidence)
    with pytest.raises(smc.InputError, match="cannot rank models"):
        smc.compare(eurusd, ["sv", "sv-t"], smc.NuPF(100))


def test_the_model_that_made_the_data_is_favoured():
    params = {"mu": 0, "phi": 0.9, "sigma": 0.4, "rho": -0.8}
    y = smc.StochasticVolatility(leverage=True).simulate(params, 400, seed=1).y
    result = smc.compare(y, ["sv", "sv-leverage"], draws=500, warmup=300, seed=1)
    assert result.best == "sv-leverage"
    assert "favour sv-leverage over sv very strongly" in str(result)
    assert result.table["probability"].sum() == pytest.approx(1)
    assert result.plot().axes
