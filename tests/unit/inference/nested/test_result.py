import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.checks import assert_same_nested
from tests.helpers.paths import SAVED
from tests.helpers.problems import SMALL_NESTED

pytestmark = allow.short_series


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"start": 20},
        {"moves": "jitter"},
        {"estimator": smc.BPF(4), "moves": "exact", "start": 20},
        {"estimator": smc.NuPF(30, 1.0), "jitter": {"mu": 1e-3, "phi": 1e-4, "sigma": 1e-4}},
        {"estimator": smc.PSPF(30)},
    ],
    ids=str,
)
def test_pieces_saving_and_workers_change_nothing(eurusd, persistent, tmp_path, settings):
    y, settings = eurusd[:70].mask(np.arange(70) == 33), SMALL_NESTED | settings
    whole = smc.nested(y, persistent, workers=1, **settings)
    smc.nested(y[:10], persistent, workers=2, **settings).update(y[10:33]).save(
        tmp_path / "state.nc"
    )
    pieces = (
        smc.load(tmp_path / "state.nc").update(y[33:34], workers=3).update(y[20:]).update(y[:0])
    )
    assert_same_nested(whole, pieces)


def test_undated_data_are_appended(eurusd, persistent):
    y = eurusd[:30].to_numpy()
    whole = smc.nested(y, persistent, **SMALL_NESTED)
    assert_same_nested(
        whole,
        smc.nested(y[:9], persistent, **SMALL_NESTED).update(list(y[9:20])).update(y, whole=True),
    )


def test_changed_rows_are_named_and_nothing_is_lost(eurusd, persistent):
    result = smc.nested(eurusd[:20], persistent, **SMALL_NESTED)
    before = str(result)
    for changed in (
        eurusd.mask(eurusd.index == "2015-01-16", 9.0),
        eurusd.drop(pd.Timestamp("2015-01-16")),
    ):
        with pytest.raises(smc.InputError, match="first at 2015-01-16"):
            result.update(changed)
    with pytest.raises(smc.InputError, match="kind of dates"):
        result.update([0.1])
    assert str(result) == before


@allow.degenerate_particles
def test_format_version_1_opens_and_goes_on(eurusd):
    result = smc.load(SAVED / "nested-v1.nc")
    assert result.posterior.sizes == {"chain": 1, "draw": 10}
    assert result.update(eurusd[:25]).params.notna().all(axis=None)
    assert len(result.forecast(2)) == 2
    assert result.to_arviz()["posterior"]["mu"].shape == (1, 10)
