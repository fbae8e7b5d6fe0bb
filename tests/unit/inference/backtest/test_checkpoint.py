import shutil
from unittest import mock

import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.inference.backtest.checkpoint import Checkpoint
from tests.helpers import allow
from tests.helpers.paths import SAVED

pytestmark = [allow.short_series, allow.weak_garch, allow.poor_renewal]


def interrupted(after, *arguments, **options):
    """A backtest that gets Ctrl-C once it has kept so many stretches."""
    keep, kept = Checkpoint.keep, []

    def keep_and_stop(*given):
        kept.append(keep(*given))
        if len(kept) == after:
            raise KeyboardInterrupt

    with mock.patch.object(Checkpoint, "keep", keep_and_stop), pytest.raises(KeyboardInterrupt):
        smc.backtest(*arguments, **options)


@pytest.mark.parametrize(
    "options", [{"calibrate": True}, {"horizon": 5, "window": 60, "refit": 130}]
)
def test_a_resumed_backtest_is_an_unbroken_one(eurusd, persistent, tmp_path, options):
    arguments, path = (eurusd[:210], [persistent, "gjr"], 70), tmp_path / "work.nc"
    options = options | {"param_particles": 30, "workers": 1}
    whole = smc.backtest(*arguments, seed=1, **options)
    interrupted(1, *arguments, seed=1, checkpoint=path, **options)
    interrupted(4, *arguments, checkpoint=path, resume=True, **options)
    resumed = smc.backtest(*arguments, checkpoint=path, resume=True, **options)
    for name, days in whole.daily.items():
        pd.testing.assert_frame_equal(resumed.daily[name], days, check_exact=True)
    assert resumed._repr_html_() == whole._repr_html_()


def test_another_backtest_is_not_resumed(eurusd, tmp_path):
    y, path = eurusd[:300], tmp_path / "work.nc"
    given = {"y": y, "models": {"rival": "gjr"}, "start": 280, "checkpoint": path}
    smc.backtest(**given)
    for change, cause in [
        ({"resume": False}, "pass resume=True"),
        ({"y": -y}, "the data differ"),
        ({"horizon": 2}, "setting of horizon differs"),
        ({"models": {"rival": "egarch"}}, "setting of rival differs"),
    ]:
        with pytest.raises(smc.InputError, match=cause):
            smc.backtest(**given | {"resume": True} | change)


def test_a_checkpoint_of_format_4_goes_on(eurusd, tmp_path):
    path = shutil.copy(SAVED / "backtest-v4-unfinished.nc", tmp_path)
    arguments, options = (eurusd[:320], "gjr", 300), {"refit": 10, "calibrate": True}
    resumed = smc.backtest(*arguments, **options, checkpoint=path, resume=True)
    whole = smc.backtest(*arguments, **options)
    assert resumed.seed == 1
    pd.testing.assert_frame_equal(resumed.daily["gjr"], whole.daily["gjr"], atol=1e-2)
