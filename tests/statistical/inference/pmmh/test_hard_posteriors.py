"""Single default fits of posteriors that are hard to sample, against their exact answers."""

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from benchmarks.hard.__main__ import is_right
from benchmarks.hard.answers import read_answers
from benchmarks.hard.problems import problems
from smcinfer.inference.pmmh import warmup
from tests.helpers.exact import errors_from_moments


@pytest.mark.parametrize("name", ["cycle-7", "cycle-11", "cycle-12", "cycle-19", "panel"])
def test_many_modes_and_many_parameters(name):
    assert is_right(smc.fit(*problems()[name](), seed=1), read_answers()[name])


def ridge():
    """The data fix only rate * share, so share keeps its prior. The estimate has an sd of 1."""
    return smc.Model(
        priors={"rate": stats.loguniform(0.1, 1e6), "share": stats.uniform()},
        initial=lambda noise: noise,
        move=lambda x: x,
        log_density=lambda x, rate, share: x - 0.5 - 0.5 * (np.log(rate * share) / 0.03) ** 2,
    )


def test_a_thin_curved_ridge_under_a_noisy_likelihood():
    fit = smc.fit([0.0], ridge(), smc.BPF(1), seed=1, workers=1)
    assert fit.proposal.moves_per_draw > 1
    assert errors_from_moments(fit, "share", 0.5, 12**-0.5) < 4
    exact = np.log(0.03 * np.sqrt(2 * np.pi) / np.log(1e7))
    assert abs(fit.log_evidence - exact) < 4 * fit.log_evidence_error < 0.1


def test_more_moves_for_each_draw_give_more_effective_draws(monkeypatch):
    many = smc.fit([0.0], ridge(), smc.BPF(1), seed=1, workers=1)
    monkeypatch.setattr(warmup, "_MOST_MOVES", 1)
    one = smc.fit([0.0], ridge(), smc.BPF(1), seed=1, workers=1)
    assert many.summary()["ess_bulk"].min() > 2 * one.summary()["ess_bulk"].min()


def test_two_distant_modes_of_different_widths_get_their_shares():
    def log_density(a, b):
        narrow = np.log(0.7 / 0.01) - 0.5 * ((a - 2) ** 2 + (b + 1) ** 2) / 0.01
        return np.logaddexp(narrow, np.log(0.3 / 0.09) - 0.5 * ((a + 1) ** 2 + b**2) / 0.09)

    flat = stats.uniform(-4, 8)
    model = smc.Model(
        priors={"a": flat, "b": flat},
        initial=lambda: 0.0,
        move=lambda x: x,
        log_density=log_density,
    )
    fit = smc.fit([0.0], model, smc.BPF(1), seed=1, workers=1)
    assert errors_from_moments(fit, "a", 1.1, np.sqrt(0.21 * 9 + 0.7 * 0.01 + 0.3 * 0.09)) < 4


def test_a_named_filter_gives_the_effective_draws_of_the_default(eurusd):
    usual, named = (smc.fit(eurusd[:200], None, each, seed=1) for each in (None, smc.GuidedPF()))
    assert named.summary()["ess_bulk"].min() > 0.8 * usual.summary()["ess_bulk"].min()
