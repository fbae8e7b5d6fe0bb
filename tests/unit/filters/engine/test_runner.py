import tracemalloc

import numpy as np
import pytest

import smcinfer as smc
from tests.helpers.problems import PARAMS


@pytest.mark.parametrize("estimator", [smc.BPF(50), smc.NuPF(50, selection="independent")], ids=str)
def test_filtering_in_pieces_equals_one_pass(eurusd, estimator):
    loglik = smc.likelihood(eurusd[:40], None, estimator)
    runner = loglik._evaluator.runner_at(PARAMS)
    pieces = 0.0
    for t in range(40):  # not by sum(), which rounds differently from Python 3.12 on
        pieces += runner.advance(t, t + 1, seed=5)
    assert pieces == loglik(PARAMS, seed=5)


def test_working_memory_does_not_grow_with_the_series():
    def peak(length):
        loglik = smc.likelihood(np.sin(np.arange(length)), None, smc.BPF(256))
        loglik._evaluator.program(PARAMS)
        tracemalloc.start()
        loglik(PARAMS, seed=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)
    assert peak(50_000) < peak(100) + 10_000
