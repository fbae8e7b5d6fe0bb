import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow


@allow.short_series
@allow.short_chains
@allow.biased_likelihood
def test_a_biased_estimator_gives_no_evidence(eurusd):
    fit = smc.fit(eurusd[:30], None, smc.NuPF(20), 700, 100, 2, seed=1)
    assert "evidence" not in str(fit)
    with pytest.warns(smc.SmcinferWarning, match="no log evidence"):
        assert np.isnan(fit.log_evidence)
    with pytest.raises(smc.InputError, match="cannot rank models"):
        smc.compare(eurusd, ["sv", "sv-t"], smc.NuPF(100))
