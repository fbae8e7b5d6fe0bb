import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.checks import assert_same_nested
from tests.helpers.problems import PARAMS, SMALL_NESTED

pytestmark = allow.short_series


def test_nothing_looks_ahead(eurusd, persistent):
    y = eurusd[:40]
    first, second = (
        smc.nested(data, persistent, **SMALL_NESTED)
        for data in (y, y.mask(np.arange(40) >= 30, 2.0))
    )
    for read, unchanged in [
        (lambda r: r.params["mu"], 30),
        (lambda r: r.volatility()["volatility"], 30),
        (lambda r: r.volatility("predicted")["volatility"], 31),
        (lambda r: r.value_at_risk["var_1"], 31),
    ]:
        assert np.argmax(read(first).to_numpy() != read(second).to_numpy()) == unchanged


@allow.degenerate_particles
@allow.short_chains
def test_it_starts_from_a_given_fit(small_fit, eurusd):
    result = smc.nested(eurusd[:80], param_particles=100, seed=1, start=small_fit)
    assert result.start_dates.equals(small_fit.y.index)
    assert result.log_evidence == pytest.approx(small_fit.log_evidence + result.log_scores.sum())
    assert_same_nested(
        result, smc.nested(eurusd[60:80], param_particles=100, seed=1, start=small_fit)
    )
    undated = smc.fit(eurusd[:20].to_numpy(), draws=100, warmup=50, seed=1)
    for y in (eurusd[:30].to_numpy(), eurusd[20:30].to_numpy()):
        assert len(smc.nested(y, param_particles=20, start=undated).y) == 30
    with pytest.raises(smc.InputError, match="another model"):
        smc.nested(eurusd, smc.StochasticVolatility(), start=small_fit)


def test_degeneracy_brings_a_warning(eurusd):
    with pytest.warns(smc.SmcinferWarning, match="degenerated.*2015-01-02"):
        smc.nested(eurusd[:1], moves="jitter", **SMALL_NESTED)


@allow.split_like_return
@allow.degenerate_particles
@pytest.mark.parametrize("start", [0, 15])
def test_an_observation_beyond_the_grid_is_named_and_remembered(
    eurusd, persistent, tmp_path, start
):
    y, settings = eurusd[:20], SMALL_NESTED | {"estimator": smc.PSPF(100), "start": start}
    assert "grid" not in str(smc.nested(y, persistent, **settings))
    model = smc.StochasticVolatility(fixed=PARAMS)
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 is too far out"):
        smc.nested(y.mask(np.arange(20) == 10, 300.0), model, **settings).save(tmp_path / "s.nc")
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 is too far out"):
        updated = smc.load(tmp_path / "s.nc").update(eurusd[20:25])
    assert "2015-01-16 is too far out" in str(updated)


def test_nan_from_the_model_is_named(eurusd, own_sv):
    with pytest.raises(smc.ModelError, match=r"time step 3 \(2015-01-07\), with mu"):
        smc.nested(
            eurusd, own_sv(log_density=lambda x, t: np.nan if t == 3 else -x * x), **SMALL_NESTED
        )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"estimator": smc.GuidedPF(16)}, "looks at later data"),
        ({"param_particles": 1}, "param_particles"),
        ({"param_particles": 10**7, "estimator": smc.BPF(10**6)}, "GB of memory"),
        ({"jitter": {"mu": 1.0}}, "variance for each"),
        ({"start": "posterior"}, "start must be"),
        ({"moves": "gibbs"}, "moves must be"),
        ({"moves": "exact", "jitter": dict.fromkeys(PARAMS, 1.0)}, "take no jitter"),
        ({"moves": "exact", "estimator": smc.NuPF(16)}, "biased likelihood"),
        ({"moves": "jitter", "estimator": smc.GridFilter()}, "goes with exact moves"),
        ({"risks": [0.5]}, "neither tail"),
    ],
)
def test_bad_input_is_refused(eurusd, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.nested(eurusd, **arguments)
