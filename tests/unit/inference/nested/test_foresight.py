import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.checks import assert_same_nested
from tests.helpers.paths import SAVED
from tests.helpers.problems import PARAMS

pytestmark = [allow.short_series, allow.short_chains, allow.poor_renewal]
SMALL = {"param_particles": 30, "seed": 1, "workers": 1}
FORESIGHT = "have seen later data"


def with_a_mean():
    return smc.StochasticVolatility(mean="constant", fixed=PARAMS)


@pytest.mark.parametrize("dated", [True, False])
def test_a_backtest_takes_a_fitted_model_only_after_the_fits_data(eurusd, dated):
    y = eurusd[:60] if dated else eurusd[:60].to_numpy()
    model = smc.fit(y[:40], with_a_mean(), smc.BPF(16), 20, 20, 1, seed=1).model
    with pytest.raises(smc.InputError, match=f"intercept.*first 40 returns.*{FORESIGHT}"):
        smc.backtest(y, model, 39, **SMALL)
    assert not any(FORESIGHT in line for line in smc.backtest(y, model, 40, **SMALL).warnings)
    with pytest.warns(smc.SmcinferWarning, match=FORESIGHT):
        smc.nested(y, model, start=39, **SMALL)


@allow.warning("should be refitted")
def test_a_model_from_a_file_that_does_not_say_what_it_saw_is_doubted():
    fit = smc.load(SAVED / "fit-v3-sv-extensions.nc")
    with pytest.warns(smc.SmcinferWarning) as caught:
        smc.backtest(fit.y, fit.model, len(fit.y) - 2, **SMALL)
    assert any("does not say when those ended" in str(each.message) for each in caught)


def test_scales_that_need_returns_after_the_start_are_among_the_warnings(eurusd):
    with pytest.warns(smc.SmcinferWarning, match=FORESIGHT):
        study = smc.backtest(eurusd[:25], with_a_mean(), 12, **SMALL)
    assert any("first 20 returns" in line for line in study.warnings)


@allow.warning(FORESIGHT)
@pytest.mark.parametrize(("start", "cut"), [(50, 30), ("prior", 15)])
def test_pieces_give_the_priors_of_one_pass(eurusd, tmp_path, start, cut):
    y = eurusd[:70].mask(np.isin(np.arange(70), [13, 14]))
    whole = smc.nested(y, with_a_mean(), start=start, **SMALL)
    early = smc.nested(y[:cut], with_a_mean(), start=start, **SMALL)
    assert early.model.priors["intercept"].std() != whole.model.priors["intercept"].std()
    early.save(tmp_path / "state.nc")
    assert_same_nested(whole, smc.load(tmp_path / "state.nc").update(y[cut:]))
