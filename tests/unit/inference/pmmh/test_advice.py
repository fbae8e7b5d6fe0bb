"""What a fit says about a long or a stuck run, and that following it helps."""

import dataclasses
import re

import numpy as np
import pytest

import smcinfer as smc
from smcinfer.inference.pmmh import duration
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]
QUICK = {"draws": 200, "warmup": 100, "chains": 2, "seed": 1}


def test_a_long_fit_says_so_before_it_adapts(eurusd, monkeypatch, caplog):
    smc.fit(eurusd[:50], **QUICK)
    assert "This fit will take" not in caplog.text
    clock = iter(np.arange(0.0, 1e3, 32.0))  # so that a batch of 32 runs takes 32 seconds
    monkeypatch.setattr(duration, "perf_counter", lambda: next(clock))
    smc.fit(eurusd[:50], **QUICK, progress=False)
    assert "This fit will take" not in caplog.text
    monkeypatch.setattr("smcinfer.inference.pmmh.warmup.explore", None)
    with pytest.raises(TypeError):
        smc.fit(eurusd[:50], **QUICK, workers=1)
    assert re.search(r"take about 13 minutes, for 800 runs.* ess=400", caplog.text)


def test_a_chain_that_is_stuck_under_a_given_walk_is_told_to_drop_it(eurusd):
    wild = {"mu": 100, "phi": 100, "sigma": 100}
    with pytest.warns(smc.SmcinferWarning, match="stuck.*use fit's default proposal"):
        smc.fit(eurusd[:50], **QUICK, proposal=wild)
    assert smc.fit(eurusd[:50], **QUICK).longest_rejection_run < 100


def test_a_chain_that_is_stuck_on_noise_is_told_the_particles_that_free_it(eurusd, persistent):
    with pytest.warns(smc.SmcinferWarning) as caught:
        smc.fit(eurusd, persistent, smc.BPF(2), **QUICK, proposal="random-walk")
    (advice,) = (str(each.message) for each in caught if "stuck" in str(each.message))
    count = int(re.search(r"at least (\d+) particles. GuidedPF would do better", advice)[1])
    freed = smc.fit(eurusd, persistent, smc.BPF(count), **QUICK, proposal="random-walk")
    assert freed.longest_rejection_run < 100


def test_a_chain_that_is_stuck_in_a_tail_names_the_parameter(eurusd):
    fit = smc.fit(eurusd[:50], **QUICK)
    posterior, statistics = fit.posterior.copy(deep=True), fit.sample_stats.copy(deep=True)
    for name, value in {"mu": -1.0, "phi": 0.9999, "sigma": 0.8}.items():
        posterior[name][0, 50:] = value
    statistics["accepted"][0, 50:], statistics["filter_seed"][0, 50:] = False, 7
    stuck = dataclasses.replace(fit, posterior=posterior, sample_stats=statistics)
    assert "seldom reaches phi = 0.9999, so raise warmup to 1000" in " ".join(stuck.warnings)
