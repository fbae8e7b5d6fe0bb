import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.price_files import DAYS, PRICES, lines, read

LEVELS = (PRICES - PRICES.mean()).round(2)


@pytest.mark.parametrize(
    ("heading", "cell", "units"),
    [
        ("Price", "{x}", "differences"),
        ("Yield", "{x}%", "differences in % points"),
        ("Yield (%)", "{x}", "differences in % points"),
    ],
)
def test_a_level_gives_its_changes_and_reads_back(heading, cell, units, run, tmp_path):
    (tmp_path / "a.csv").write_text(f"Date,{heading}\n" + lines("{d:%F}," + cell, x=LEVELS))
    _, out, err = run("returns a.csv --kind differences")
    assert f"Read levels from {heading!r}: 23 {units}" in err
    y = read(out)
    np.testing.assert_allclose(y, np.diff(LEVELS))
    assert (y.attrs["units"], y.index.tolist()) == (units, DAYS[1:].tolist())
    assert smc.read_returns(y.rename(None)).attrs["units"] == units


def test_a_difference_spans_a_missing_level():
    y = read(lines("{d:%F},{x}", x=[*LEVELS[:5], ".", *LEVELS[6:]]), kind="differences")
    np.testing.assert_allclose(y, np.diff(np.delete(LEVELS, 5)))
    assert y.attrs["account"].endswith("dropped 1 missing level.")


def test_a_price_that_is_often_negative_is_not_taken_for_returns():
    with pytest.raises(smc.InputError, match="--kind differences"):
        read("Date,Price\n" + lines("{d:%F},{x:.2f}", x=30 * np.sin(np.arange(24) / 3)))


def test_a_fall_below_zero_is_not_offered_as_a_gain():
    with pytest.raises(smc.InputError, match=r"needed: [^;]*--kind differences") as raised:
        read("Date,Close\n" + lines("{d:%F},{x}", x=[*PRICES[:9], 18.27, -37.63, 10.01]))
    assert "absolute" not in str(raised.value)


@allow.short_chains
@allow.noisy_likelihood
def test_risk_is_in_the_levels_units_and_differences_are_summed(eurusd, tmp_path):
    levels = 0.2 + eurusd[:41].cumsum() / 10
    y = smc.read_returns(levels.rename("Yield (%)"), kind="differences")
    model = smc.StochasticVolatility(fixed={"phi": 0.0, "sigma": 1e-3})
    smc.fit(y, model, smc.BPF(8), 200, 100, 2, seed=1).save(tmp_path / "a.nc")
    fit = smc.load(tmp_path / "a.nc")
    table = fit.forecast(4)
    assert table.attrs["units"] == fit.volatility().attrs["units"] == "percentage points"
    assert "40 differences in % points" in str(fit)
    # With a constant variance they are nearly normal, with the root mean square as their sd.
    assert table["var_5"][[1, 4]].tolist() == pytest.approx(
        1.645 * np.sqrt((y**2).mean()) * np.array([1, 2]), rel=0.15
    )
    with pytest.raises(smc.InputError, match="no loss on a position"):
        fit.forecast(1, position=1e6)
