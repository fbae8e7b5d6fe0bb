import pytest

from benchmarks.calibration import calibrate, p_values


@pytest.mark.parametrize(
    "case", ["sv-jumps-leverage", "sv+regression", "sv-skew-t-leverage+mean+measure"]
)
def test_simulation_based_calibration(case):
    """Between them these have every option of an SV model. The benchmark has all the variants."""
    table = calibrate(case, range(60), 40, stratified=True, draws=1000, chains=2)
    found, coverage = p_values(table), table["coverage"]
    assert found.min() > 0.005 / len(found)
    assert abs(coverage.mean() - 0.9) < 4 * coverage.sem() < 0.08
    assert table["converged"].mean() > 0.7
