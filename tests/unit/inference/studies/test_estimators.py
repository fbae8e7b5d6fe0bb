import pytest

import smcinfer as smc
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
