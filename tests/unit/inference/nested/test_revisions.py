from unittest import mock

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.nested.history import Summariser
from tests.helpers import allow
from tests.helpers.checks import assert_same_nested
from tests.helpers.paths import SAVED
from tests.helpers.problems import PARAMS, SMALL_NESTED

pytestmark = [
    allow.short_series,
    allow.poor_renewal,
    allow.short_chains,
    allow.degenerate_particles,
]
SMALL = SMALL_NESTED | {"param_particles": 30, "workers": 1}
CHANGES = {
    "a correction": lambda y: y.mask(np.arange(len(y)) == 50, 0.7),
    "in the first stretch": lambda y: y.mask(np.arange(len(y)) == 3, 0.7),
    "a lost row": lambda y: y.drop(y.index[41]),
    "a lost last row": lambda y: y.drop(y.index[59]),
}


@pytest.mark.parametrize("settings", [{"start": 20}, {"estimator": smc.BPF(8)}], ids=str)
@pytest.mark.parametrize("change", CHANGES)
def test_a_revision_ends_exactly_where_a_clean_pass_does(
    eurusd, persistent, tmp_path, change, settings
):
    y, settings = CHANGES[change](eurusd[:63]), SMALL | settings | {"calibrate": True}
    smc.nested(eurusd[:45], persistent, **settings).update(eurusd[:60]).save(tmp_path / "state.nc")
    state = smc.load(tmp_path / "state.nc")
    with pytest.raises(smc.InputError, match="revise=True"):
        state.update(y)
    assert_same_nested(state.update(y, revise=True), smc.nested(y, persistent, **settings))


def test_a_few_corrected_rows_leave_the_later_ones(eurusd, persistent):
    y = CHANGES["a correction"](eurusd[:60])
    revised = smc.nested(eurusd[:60], persistent, **SMALL).update(y[49:52], revise=True)
    assert_same_nested(revised, smc.nested(y, persistent, **SMALL))
    undated = smc.nested(eurusd[:60].to_numpy(), persistent, **SMALL)
    with pytest.raises(smc.InputError, match="needs the whole series"):
        undated.update([0.1], revise=True)
    assert undated.update(y.to_numpy(), revise=True).log_evidence == revised.log_evidence


def test_the_cost_is_bounded_by_the_distance(eurusd):
    result = smc.nested(eurusd[:400], smc.StochasticVolatility(fixed=PARAMS), **SMALL)
    for back in (1, 17, 70):
        with mock.patch.object(
            Summariser, "__call__", autospec=True, side_effect=Summariser.__call__
        ) as spy:
            result.update(result.y.mask(np.arange(400) == 400 - back, 1.0), revise=True)
        assert back <= sum(len(call.args[1]) for call in spy.call_args_list) < 4 * back + 16


@allow.warning("measure is incredibly high")  # the wrong one, as the rest follow the return closely
def test_a_late_range_is_used_and_a_changed_one_needs_revise(eurusd):
    y, ranges = eurusd[:40], (0.1 + eurusd[:40] ** 2).rename("range")
    fixed = {"realised_sd": 0.6, "phi": 0.9, "sigma": 0.3}

    def learnt(measure):
        model = smc.StochasticVolatility(realised=measure, fixed=fixed)
        return smc.nested(y, model, **SMALL | {"start": 20})

    clean, day = learnt(ranges), ranges.index == y.index[35]
    assert_same_nested(learnt(ranges.mask(day)).update(y, covariates=ranges), clean)
    wrong = learnt(ranges.mask(day, 2 * ranges))
    with pytest.raises(smc.InputError, match=r"realised has changed at 2015-02-20.*--revise"):
        wrong.update(y, covariates=ranges)
    assert_same_nested(wrong.update(y, covariates=ranges, revise=True), clean)


def test_a_dividend_changes_nothing(eurusd, persistent):
    prices = 40 * np.exp(eurusd[:62].cumsum() / 100)
    old, new = (smc.read_returns((prices * factor).round(2)) for factor in (1, 0.9937))
    result = smc.nested(old[:60], persistent, **SMALL).update(new)
    assert (new != old).mean() > 0.9
    np.testing.assert_array_equal(result.y, pd.concat([old[:60], new[60:]]))


def test_levels_can_change_and_lose_nothing(eurusd, persistent, tmp_path):
    both = smc.nested(eurusd[:40], persistent, risks=[0.01, 0.975], **SMALL)
    result = smc.nested(eurusd[:20], persistent, risks=[0.01], **SMALL)
    result.update(eurusd[:30], risks=[0.975]).save(tmp_path / "state.nc")
    assert list(result.value_at_risk) == ["var_97.5"]
    result = smc.load(tmp_path / "state.nc").update(eurusd[:40], risks=[0.01, 0.975])
    expected = both.value_at_risk
    expected.iloc[:20, 1] = np.nan
    pd.testing.assert_frame_equal(result.value_at_risk, expected)


def test_a_calibrated_level_falls_after_each_hit(eurusd):
    model = smc.StochasticVolatility(fixed={"mu": -2.0, "phi": 0.0, "sigma": 1e-3})
    result = smc.nested(eurusd[:60], model, risks=[0.05], calibrate=True, **SMALL)
    limits, hits = result.value_at_risk, 0
    for t, (_, (own, calibrated)) in enumerate(limits.iterrows()):
        level = 0.05 * np.exp(0.002 * (t - hits / 0.05))
        assert (own, calibrated) == pytest.approx(np.exp(-1) * stats.norm.isf([0.05, level]), 1e-4)
        hits += eurusd.iloc[t] < -calibrated
    tomorrow = result.forecast(1, risks=0.05)["calibrated_var_5"].item()
    assert hits > 6
    assert tomorrow == pytest.approx(result.update(eurusd[:61]).value_at_risk.iloc[-1, 1], 1e-3)


def test_an_incredible_range_is_named_until_it_is_corrected(eurusd):
    y, ranges = eurusd[:60], (0.2 + eurusd[:60] ** 2).rename("range")
    fixed = {"realised_sd": 0.5, "realised_taper": 0.0, "phi": 0.9, "sigma": 0.2}
    wrong = ranges.mask(ranges.index == "2015-03-25", 1e-6)
    model = smc.StochasticVolatility(realised=wrong, fixed=fixed)
    with pytest.warns(smc.SmcinferWarning, match="2015-03-25"):
        smc.backtest(y, model, 55, param_particles=30, seed=1)
    with pytest.warns(smc.SmcinferWarning, match="2015-03-25"):
        result = smc.nested(y, model, **SMALL | {"start": 55})
    assert "2015-03-25" not in " ".join(result.update(y, covariates=ranges, revise=True).warnings)


@pytest.mark.parametrize(("name", "remade"), [("nested-v3.nc", 0), ("nested-v4.nc", 32)])
def test_a_saved_state_goes_back_as_far_as_it_must(eurusd, name, remade):
    result = smc.load(SAVED / name)
    before, y = result.log_scores, eurusd[:45].mask(np.arange(45) == 35, 2.5)
    result.update(y, revise=True)
    assert result.y.equals(y)
    assert result.log_scores[:remade].equals(before[:remade])
    assert result.log_scores.iloc[35] < before.iloc[35] - 1
    assert ("calibrated_var_99" in result.value_at_risk) == bool(remade)
