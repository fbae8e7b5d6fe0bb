import pytest

import smcinfer as smc
from tests.helpers import allow

pytestmark = allow.short_chains
QUICK = {"draws": 150, "warmup": 100, "chains": 2, "seed": 1}


def test_the_pilot_picks_a_count_with_moderate_noise(eurusd, persistent):
    fit = smc.fit(eurusd, persistent, smc.BPF(), **QUICK | {"warmup": 400})
    assert 64 <= fit.estimator.particles <= 512
    assert 0.6 < fit.log_likelihood_sd < 1.6
    assert f"{fit.estimator}, chosen by a pilot run; log-likelihood sd" in str(fit)


@allow.noisy_likelihood
def test_too_few_particles_bring_a_suggestion(eurusd, persistent):
    with pytest.warns(smc.SmcinferWarning, match=r"too noisy.*use at least \d+ particles"):
        smc.fit(eurusd, persistent, smc.BPF(5), **QUICK)
