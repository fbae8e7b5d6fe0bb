import pytest

from benchmarks.calibration import calibrate, uniformity
from smcinfer.models.catalogue import NAMES
from tests.helpers import allow


@allow.short_series
@allow.short_chains
@allow.noisy_likelihood
@allow.split_like_return
@pytest.mark.parametrize("name", NAMES[:4])
def test_simulation_based_calibration(name):
    table = calibrate(name, 50, 60, draws=300, warmup=200, chains=1)
    coverage = table.pop("coverage")
    assert min(min(uniformity(table[key])) for key in table) > 1e-3
    assert abs(coverage.mean() - 0.9) < 4 * coverage.sem() < 0.15
