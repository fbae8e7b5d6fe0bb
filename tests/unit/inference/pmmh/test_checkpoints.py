import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.pmmh.metropolis import Metropolis
from tests.helpers import allow
from tests.helpers.checks import assert_same_draws

pytestmark = [allow.short_series, allow.short_chains]
QUICK = {"draws": 150, "warmup": 100, "chains": 3, "seed": 1}


@pytest.mark.parametrize("proposal", ["independence", "random-walk"])
def test_a_finished_fit_can_be_extended(eurusd, tmp_path, proposal):
    settings, path = QUICK | {"proposal": proposal}, tmp_path / "fit.nc"
    short = smc.fit(eurusd[:40], **settings, checkpoint=path)
    long = smc.fit(eurusd[:40], **settings | {"draws": 333})
    assert_same_draws(short.extend(183), long)
    assert_same_draws(
        smc.fit(eurusd[:40], **settings | {"draws": 333}, checkpoint=path, resume=True), long
    )
    assert_same_draws(smc.load(path), long)


def test_ctrl_c_keeps_the_draws_without_a_checkpoint(eurusd, monkeypatch):
    whole, run = smc.fit(eurusd[:40], **QUICK), Metropolis.run

    def interrupted(sampler, target, points, iterations, *rest):
        if iterations.start:
            raise KeyboardInterrupt
        return run(sampler, target, points, iterations, *rest)

    monkeypatch.setattr(Metropolis, "run", interrupted)
    with pytest.warns(smc.SmcinferWarning, match="stopped after 100 of its 150"):
        partial = smc.fit(eurusd[:40], **QUICK)
    assert partial.posterior.identical(whole.posterior.isel(draw=slice(100)))


@pytest.fixture(scope="module")
def checkpoint(eurusd, tmp_path_factory):
    """The bytes of a finished fit's checkpoint."""
    path = tmp_path_factory.mktemp("checkpoint") / "fit.nc"
    with allow.during(allow.short_series, allow.short_chains):
        smc.fit(eurusd[:40], **QUICK, checkpoint=path)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"resume": False}, "resume=True"),
        ({"y": smc.datasets.eurusd()[:41]}, "data differ, first at 2015-02-27"),
        ({"seed": 2}, "seed"),
        ({"chains": 2}, "chains"),
        ({"warmup": 0}, "warmup"),
        ({"estimator": smc.BPF(50)}, "estimator"),
        ({"proposal": "random-walk"}, "proposal"),
        (
            {"model": smc.StochasticVolatility(priors={"mu": stats.norm(0, 100.00001)})},
            "model",
        ),
        ({"model": smc.StochasticVolatility("t")}, "model"),
        ({"draws": 100}, "set for 150"),
    ],
)
def test_other_data_or_settings_are_refused_and_the_file_kept(
    eurusd, checkpoint, tmp_path, change, cause
):
    settings = QUICK | {"y": eurusd[:40], "checkpoint": tmp_path / "fit.nc"}
    (tmp_path / "fit.nc").write_bytes(checkpoint)
    with pytest.raises(smc.InputError, match=cause):
        smc.fit(**settings | {"resume": True} | change)
    assert (tmp_path / "fit.nc").read_bytes() == checkpoint


def test_a_changed_likelihood_is_refused(eurusd, own_sv, tmp_path):
    settings = QUICK | {"estimator": smc.BPF(16), "checkpoint": tmp_path / "fit.nc", "resume": True}
    smc.fit(eurusd[:20], own_sv(), **settings)
    with pytest.raises(smc.InputError, match="no longer come out the same"):
        smc.fit(eurusd[:20], own_sv(log_density=lambda x: -x * x), **settings)
