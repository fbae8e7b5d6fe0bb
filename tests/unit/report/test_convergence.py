import numpy as np
import pytest
import xarray as xr
from scipy import signal

from smcinfer.report.arviz_bridge import arviz
from smcinfer.report.convergence import diagnose


def chains(count, length, phi, kind):
    rng = np.random.default_rng([count, length])
    draws = signal.lfilter([1], [1, -phi], rng.standard_t(4, (count, length)))
    if kind == "repeats":  # as rejections leave them
        moved = np.where(rng.random(draws.shape) < 0.4, np.arange(length), 0)
        draws = np.take_along_axis(draws, np.maximum.accumulate(moved, axis=1), axis=1)
    return draws + (np.arange(count)[:, None] if kind == "apart" else 0)


@pytest.mark.arviz
@pytest.mark.parametrize("kind", ["plain", "repeats", "apart"])
@pytest.mark.parametrize(
    ("count", "length", "phi"),
    [(4, 2000, 0.0), (4, 1001, 0.95), (2, 300, -0.6), (1, 500, 0.5), (3, 21, 0.3), (4, 8, 0.0)],
)
def test_the_diagnostics_are_those_of_arviz(count, length, phi, kind):
    draws, az = chains(count, length, phi, kind), arviz()
    data = xr.Dataset({"a": (("chain", "draw"), draws)})
    theirs = [
        az.mcse(data, method="mean"),
        az.ess(data, method="bulk"),
        az.ess(data, method="tail", prob=(0.05, 0.95)),
        az.rhat(data) if count > 1 else {"a": np.nan},
    ]
    np.testing.assert_allclose(diagnose(draws), [float(each["a"]) for each in theirs], rtol=1e-8)
