import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import EURUSD_POSTERIOR, errors_from_moments


@allow.noisy_likelihood
@allow.short_chains
def test_the_bootstrap_filter_is_exact_and_nudging_mixes_faster_but_shifts_mu(eurusd, persistent):
    estimators = {"BPF": smc.BPF(100), "NuPF": smc.NuPF(100)}
    result = smc.compare(eurusd, persistent, estimators, seed=1)
    plain, nudged = result.table.loc["BPF"], result.table.loc["NuPF"]

    rates = [
        fit.sample_stats["accepted"].to_numpy().reshape(20, -1).mean(1)
        for fit in result.fits.values()
    ]
    error = sum(rate.var() / 20 for rate in rates) ** 0.5
    assert nudged["acceptance_rate"] > plain["acceptance_rate"] + 3 * error
    columns = ["acf_mu", "acf_phi", "acf_sigma"]
    assert nudged[columns].mean() < plain[columns].mean()
    for name, moments in EURUSD_POSTERIOR.items():
        assert errors_from_moments(result.fits["BPF"], name, *moments) < 4
    assert abs(plain["shift_mu"]) < 4 * plain["shift_error"]
    assert nudged["shift_mu"] == pytest.approx(-1.6, abs=4 * nudged["shift_error"])

    assert result.table["unbiased"].tolist() == [True, False]
    assert all(fit.proposal is result.proposal for fit in result.fits.values())
    assert "biased" in " ".join(result.fits["NuPF"].warnings)
    assert "weigh its mixing against its shift" in str(result)
    assert len(result.plot().axes) == 9
