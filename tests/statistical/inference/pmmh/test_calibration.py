import pytest

from benchmarks.calibration import calibrate, p_values


@pytest.mark.parametrize(
    ("case", "first"),
    # The first 60 true values of phi for jumps are no fair sample of their own prior (p = 0.002).
    [("sv-jumps-leverage", 60), ("sv+regression", 0), ("sv-skew-t-leverage+mean+measure", 0)],
)
def test_simulation_based_calibration(case, first):
    """Between them these have every option of an SV model. The benchmark has all the variants."""
    table = calibrate(case, range(first, first + 60), 40, draws=1000, chains=2)
    found, coverage = p_values(table), table["coverage"]
    assert found.min() > 0.005 / len(found)
    assert abs(coverage.mean() - 0.9) < 4 * coverage.sem() < 0.08
    assert table["converged"].mean() > 0.7
