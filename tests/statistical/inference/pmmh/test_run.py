import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.models.priors import Prior
from tests.helpers.exact import errors_from_moments


@pytest.mark.parametrize("proposal", ["independence", "random-walk", {"scale": 0.7}], ids=str)
def test_the_posterior_is_exact_with_few_particles(noise_problem, proposal):
    y, model, *exact = noise_problem
    fit = smc.fit(y, model, smc.BPF(20), draws=15_000, seed=1, workers=1, proposal=proposal)
    assert errors_from_moments(fit, "scale", *exact) < 4


def test_the_exactness_check_notices_a_recomputed_likelihood(noise_problem, monkeypatch):
    advance = Walk.advance

    def recomputing(walk, target, starts, moves, tick):
        (current,), (own,), steps = starts, moves, []
        for k, seed in enumerate(own.seeds.tolist()):
            current = target.evaluate(current.position, seed // 2)
            move = own._make(column[k : k + 1] for column in own)
            steps += advance(walk, target, [current], [move], tick)
            current = steps[-1].point()
        return [Chain.joined(steps, 1)]

    monkeypatch.setattr(Walk, "advance", recomputing)
    y, model, *exact = noise_problem
    fit = smc.fit(y, model, smc.BPF(20), 5000, 50, seed=1, workers=1, proposal={"scale": 0.7})
    assert errors_from_moments(fit, "scale", *exact) > 4


def errors_from_the_prior(proposal):
    priors = {
        "mu": stats.norm(3, 100),
        "phi": stats.uniform(0.4, 0.05),
        "sigma": stats.gamma(3, scale=0.1),
    }
    model = smc.StochasticVolatility(priors=priors)
    with pytest.warns(smc.SmcinferWarning, match="posterior is the prior"):
        fit = smc.fit([np.nan] * 2, model, smc.BPF(2), seed=1, workers=1, proposal=proposal)
    return max(errors_from_moments(fit, name, d.mean(), d.std()) for name, d in priors.items())


@pytest.mark.parametrize("proposal", ["independence", "random-walk"])
def test_with_no_data_the_prior_comes_back(proposal):
    assert errors_from_the_prior(proposal) < 4


def test_the_prior_check_notices_a_missing_jacobian(monkeypatch):
    monkeypatch.setattr(Prior, "log_jacobian", lambda self, u: 0.0)
    assert errors_from_the_prior("random-walk") > 4


def test_parameters_of_very_different_scales_need_no_tuning():
    model = smc.Model(
        priors={"a": stats.norm(0, 1e6), "b": stats.norm(0, 10)},
        initial=lambda: 0.0,
        move=lambda x: x,
        log_density=lambda a, b: -0.5 * (((a - 3e4) / 1e3) ** 2 + ((b - 2) / 1e-4) ** 2),
    )
    fit = smc.fit([0.0], model, smc.BPF(1), draws=3000, seed=1, workers=1)
    assert fit.converged
    assert errors_from_moments(fit, "a", 3e4, 1e3) < 4
    assert errors_from_moments(fit, "b", 2, 1e-4) < 4


def test_a_linear_model_can_have_parameters():
    model = smc.LinearGaussian(0, 0, 1, 1, lambda level: level, 0, priors={"level": stats.norm()})
    fit = smc.fit([3.0], model, smc.BPF(1), draws=2000, seed=1, workers=1)
    assert errors_from_moments(fit, "level", 1.5, np.sqrt(0.5)) < 4
