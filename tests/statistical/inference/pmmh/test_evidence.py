import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import errors_from_moments, kalman


@allow.short_chains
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


@allow.short_chains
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
