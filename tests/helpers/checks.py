"""Comparisons of results that several test modules make."""

import numpy as np
from scipy import stats

from tests.helpers.exact import EURUSD_ERRORS, EURUSD_ESTIMATES


def assert_same_draws(first, second):
    for group in ("posterior", "sample_stats", "warmup_posterior"):
        assert getattr(first, group).identical(getattr(second, group))


def assert_estimates_match(result, exact=EURUSD_ESTIMATES, errors=EURUSD_ERRORS):
    assert (np.abs(result.params - exact) < 0.2 * np.asarray(errors)).all()
    np.testing.assert_allclose(result.bse, errors, rtol=0.15)
    assert result.converged


def exact_moments(exact):
    return {
        "states": exact.filtered_state.T,
        "state_sd": np.sqrt(np.diagonal(exact.filtered_state_cov)),
        "increments": exact.llf_obs,
    }


def assert_same_nested(first, second):
    for name, rows in first._state.history.items():
        np.testing.assert_array_equal(rows, second._state.history[name])
    assert first.posterior.identical(second.posterior)
    assert (first.log_evidence, str(first)) == (second.log_evidence, str(second))


def errors_beyond_bias(loglik, params, exact, runs):
    """The method's own bias is allowed for, at 0.02."""
    ratios = np.exp([loglik(params, seed) - exact for seed in range(runs)])
    assert stats.sem(ratios) < 0.06
    return (abs(ratios.mean() - 1) - 0.02) / stats.sem(ratios)
