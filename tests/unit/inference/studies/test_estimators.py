import pytest

import smcinfer as smc
from smcinfer.inference.pmmh.proposals.choice import sampler_of
from tests.helpers import allow


@allow.short_series
@allow.short_chains
def test_settings_reach_the_rows(eurusd):
    estimators = [smc.BPF(20), smc.BPF(20, ess_threshold=0.3)]
    result = smc.compare(eurusd[:20], None, estimators, 50, 10, trials=3, seed=1)
    assert [fit.estimator.ess_threshold for fit in result.fits.values()] == [1, 0.3]
    assert result.fits["BPF(20)"].posterior.sizes == {"chain": 3, "draw": 50}


def test_nothing_to_compare_is_refused(eurusd):
    with pytest.raises(smc.InputError, match="Give estimators"):
        smc.compare(eurusd, None, {})


@allow.short_series
@allow.short_chains
@pytest.mark.parametrize("proposal", [None, "independence"])
def test_each_draw_is_one_step_of_plain_metropolis_hastings(eurusd, proposal):
    result = smc.compare(eurusd[:40], None, [smc.BPF(64)], 200, 50, 2, seed=1, proposal=proposal)
    shared = sampler_of(result.proposal)
    assert (shared.moves_per_draw, shared.stride) == (1, 1)
    assert sampler_of(result.reference.proposal).stride > 1
