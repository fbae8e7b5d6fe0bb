import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.inference.studies import many as module
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]
QUICK = {"draws": 100, "warmup": 50, "chains": 2, "seed": 1}


@allow.warning("empty was not fitted")
def test_each_row_is_that_series_own_fit_and_failures_are_reported(frame):
    with pytest.warns(smc.SmcinferWarning, match="flat was not fitted. The data are constant"):
        many = smc.fit_many(frame, **QUICK)
    assert (list(many.fits), list(many.failures)) == (["EUR/USD", "late"], ["flat", "empty"])
    assert list(many.table.index) == list(frame.columns)
    alone = smc.fit(frame["late"].dropna(), **QUICK).summary()
    row = many.table.loc["late"]
    assert (row["observations"], row["phi_mean"]) == (40, alone.loc["phi", "mean"])
    assert row["r_hat"] == alone["r_hat"].max()
    assert "Fitted 2 of 4 series" in str(many)


@allow.warning("(empty|flat) was not fitted", "stopped with 2 series left")
def test_an_interrupted_study_keeps_its_fits_and_resumes(frame, tmp_path, monkeypatch):
    fit, fitted = module._fit, []

    def counted(job, y, *rest):
        fitted.append(y.name)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit(job, y, *rest)

    monkeypatch.setattr(module, "_fit", counted)
    stopped = smc.fit_many(frame, **QUICK, checkpoint=tmp_path)
    assert (stopped.finished, list(stopped.fits)) == (False, ["EUR/USD"])
    with pytest.raises(smc.InputError, match="exists"):
        smc.fit_many(frame, **QUICK, checkpoint=tmp_path)
    with pytest.raises(smc.InputError, match="data differ"):
        smc.fit_many(2 * frame, **QUICK, checkpoint=tmp_path, resume=True)
    resumed = smc.fit_many(frame, **QUICK | {"seed": None}, checkpoint=tmp_path, resume=True)
    assert fitted[3:] == ["flat", "late", "empty"]
    pd.testing.assert_frame_equal(resumed.table, smc.fit_many(frame, **QUICK).table)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"draws": 0}, "draws must be"),
        ({"model": "sv"}, "model must be"),
        ({"data": {}}, "Give the series"),
        ({"data": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "Two columns are named a"),
        ({"resume": True}, "needs the checkpoint"),
    ],
)
def test_a_mistake_in_the_settings_is_one_error(frame, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.fit_many(**{"data": frame} | arguments)
