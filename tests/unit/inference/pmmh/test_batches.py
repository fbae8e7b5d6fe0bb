"""Particle MH in batches, and stopping at an effective sample size."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.inference.pmmh.proposals.independence import Independence
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.models.priors import Prior
from smcinfer.plugins import emcee
from tests.helpers import allow
from tests.helpers.paths import SAVED

QUICK = {"draws": 130, "warmup": 120, "chains": 3, "seed": 1}
pytestmark = [allow.short_series]


@allow.short_chains
@allow.noisy_likelihood
@pytest.mark.parametrize(
    "proposal", ["independence", "random-walk", {"mu": 0.3, "phi": 0.2, "sigma": 0.3}], ids=str
)
def test_how_steps_are_batched_changes_no_draw(eurusd, monkeypatch, proposal):
    batched = smc.fit(eurusd[:110], **QUICK, proposal=proposal, workers=1)
    advance = Walk.advance

    def one_at_a_time(walk, target, *rest):
        return advance(
            walk, SimpleNamespace(**vars(target) | {"lanes": 1}, points=target.points), *rest
        )

    monkeypatch.setattr(Walk, "advance", one_at_a_time)
    in_turn = smc.fit(eurusd[:110], **QUICK, proposal=proposal, workers=3)
    for group in ("posterior", "sample_stats", "warmup_posterior"):
        assert getattr(batched, group).identical(getattr(in_turn, group))


@allow.short_chains
def test_batches_are_the_default_and_a_named_filter_is_left_alone(eurusd):
    y = eurusd[:110]
    fit = smc.fit(y, **QUICK)
    others = [
        smc.fit_many({"y": y}, **QUICK).fits["y"],
        smc.compare(y, ["sv"], **QUICK).fits["sv"],
        emcee.sample(y, draws=20, warmup=10, seed=1),
    ]
    assert {type(each.estimator) for each in (fit, *others)} == {BatchedGuidedPF}
    assert smc.fit(y, None, smc.GuidedPF(), **QUICK).estimator == smc.GuidedPF(16)
    last = {name: float(draws[1, -1]) for name, draws in fit.posterior.items()}
    seed, estimate = (
        fit.sample_stats[k][1, -1] for k in ("filter_seed", "log_likelihood_estimate")
    )
    assert smc.likelihood(y, None, fit.estimator)(last, int(seed)) == estimate


@allow.short_chains
def test_a_saved_batched_fit_replays_and_extends():
    fit = smc.load(SAVED / "fit-v3-batched.nc")
    assert isinstance(fit.estimator, BatchedGuidedPF)
    assert fit.volatility(paths=40)["volatility"].notna().all()  # a failed replay would warn
    assert fit.extend(10).posterior.sizes["draw"] == fit.posterior.sizes["draw"] + 10


@pytest.fixture(scope="module")
def enough(eurusd):
    with allow.during(allow.short_series):
        return smc.fit(eurusd[:110], ess=2500, seed=1, workers=1)


def test_a_run_stops_once_it_has_the_effective_draws(eurusd, enough):
    draws = enough.posterior.sizes["draw"]
    assert enough.finished
    assert enough.converged
    assert 2500 <= enough.summary()[["ess_bulk", "ess_tail"]].min(axis=None) < 5000
    assert enough.posterior.identical(smc.fit(eurusd[:110], draws=draws, seed=1).posterior)
    many = smc.fit_many({"y": eurusd[:110]}, ess=2500, seed=1)
    assert many.fits["y"].posterior.identical(enough.posterior)


def test_an_interrupted_run_resumes_to_the_same_stop(eurusd, enough, tmp_path, monkeypatch):
    settings = {"ess": 2500, "seed": 1, "checkpoint": tmp_path / "fit.nc", "resume": True}
    run = Independence.run

    def interrupted(self, target, points, iterations, *rest):
        if iterations.start:
            raise KeyboardInterrupt
        return run(self, target, points, iterations, *rest)

    with monkeypatch.context() as patch, allow.during(allow.short_chains):
        patch.setattr(Independence, "run", interrupted)
        with pytest.warns(smc.SmcinferWarning, match="stopped after 100"):
            smc.fit(eurusd[:110], **settings)
    for _ in range(2):  # the second time, it has already stopped
        assert smc.fit(eurusd[:110], **settings).posterior.identical(enough.posterior)


@allow.short_chains
def test_reaching_the_cap_first_is_warned_of(eurusd):
    with pytest.warns(smc.SmcinferWarning, match=r"has \d+ of the 9000 effective ones"):
        fit = smc.fit(eurusd[:110], **QUICK, ess=9000)
    assert fit.posterior.sizes["draw"] == 130
    with pytest.raises(smc.InputError, match="needs two chains"):
        smc.fit(eurusd, chains=1, ess=100)
    with pytest.raises(smc.InputError, match="ess must be a whole number"):
        smc.fit(eurusd, ess=0)


def test_the_command_takes_ess(run):
    status, out, _ = run("fit eurusd --end 2015-06 --ess 500 --seed 1 --json")
    least = min(row["ess_bulk"] for row in json.loads(out)["summary"].values())
    assert (status, 500 <= least < 3000) == (0, True)


def test_priors_on_arrays_are_exactly_those_of_one_value():
    u = np.r_[np.random.default_rng(1).standard_t(2, 300) * 3, -800, 800, np.inf, np.nan]
    for law in (
        stats.norm(1, 2),
        stats.beta(5, 1.5),
        stats.halfnorm(),
        stats.weibull_max(2),
        stats.laplace(0.3),
    ):
        prior = Prior("a", law)
        np.testing.assert_array_equal(prior.log_densities(u), [prior.log_density(x) for x in u])
        np.testing.assert_array_equal(
            prior.constrain_many(u[:-1]), [prior.constrain(x) for x in u[:-1]]
        )


@allow.short_chains
def test_naming_the_default_estimator_changes_no_draw(tmp_path):
    model = smc.LinearGaussian(lambda phi: phi, 1, 1, 1, 0, 1, {"phi": stats.uniform(-1, 2)})
    y = model.simulate({"phi": 0.5}, 30, seed=1).y
    smc.fit(y, model, **QUICK, checkpoint=tmp_path / "fit.nc")
    longer, loaded = (
        smc.fit(y, model, **QUICK | {"draws": 250}),
        smc.load(tmp_path / "fit.nc", model),
    )
    assert loaded.extend(120).sample_stats.identical(longer.sample_stats)
    assert smc.fit(y, model, smc.Kalman(), **QUICK).posterior.identical(loaded.posterior)
