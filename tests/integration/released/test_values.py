"""The results of release 87f4a20 are ones that today's code could give, and its files still work.

Seeded draws may differ between versions, so a random figure is held to its Monte Carlo error.
"""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.states.result import parameter_draws
from tests.helpers import allow
from tests.helpers.exact import sv_smoothed
from tests.integration.released import cases

RELEASED = json.loads((Path(__file__).parent / "values.json").read_text())
CHANCE = 1e-5  # of a false alarm, for each figure
PLAIN_FITS = ["fit-v1.nc", "fit-v2.nc", "fit-v1-default.nc", "fit-v3-batched.nc"]


def assert_could_be_among(released, runs):
    """`runs` has a row per seed. An exact figure has no spread, and so must be the same."""
    count = len(runs)
    reach = stats.t(count - 1).isf(CHANCE) * np.std(runs, axis=0, ddof=1) * np.sqrt(1 + 1 / count)
    np.testing.assert_array_less(np.abs(released - np.mean(runs, axis=0)), reach + 1e-7)


@pytest.mark.parametrize("name", cases.LIKELIHOODS)
def test_a_likelihood(name):
    runs = cases.LIKELIHOODS[name](seeds=range(100))["log_likelihood"]
    assert_could_be_among(RELEASED[name]["log_likelihood"], runs)


@allow.short_series
@allow.short_chains
@allow.noisy_likelihood
@allow.biased_likelihood
@allow.degenerate_particles
@pytest.mark.slow
@pytest.mark.parametrize("name", cases.METHODS)
def test_a_method(name):
    runs = [cases.plain(cases.METHODS[name](seed)) for seed in range(10)]
    assert runs[0].keys() == RELEASED[name].keys()
    for key in RELEASED[name].keys() - {"particles"}:
        assert_could_be_among(RELEASED[name][key], [run[key] for run in runs])


@allow.short_series
@allow.simulation_error
@pytest.mark.parametrize("name", cases.MAXIMA)
def test_a_maximum(name):
    """With so few particles, the simulation error is about a quarter of a standard error."""
    found, released = cases.plain(cases.MAXIMA[name]()), RELEASED[name]
    gaps = np.abs(np.subtract(found["params"], released["params"]))
    np.testing.assert_array_less(gaps, released["bse"])
    np.testing.assert_allclose(found["bse"], released["bse"], rtol=0.3)


@pytest.mark.parametrize("name", cases.FITS)
def test_a_saved_fit_has_its_draws(name):
    for key, found in cases.plain(cases.of_draws(smc.load(cases.SAVED / name))).items():
        np.testing.assert_allclose(found, RELEASED[f"smooth {name}"][key], 1e-12)


def from_another_version(name):
    """No seed of this fit repeats its run, as if every filter had changed since."""
    fit = smc.load(cases.SAVED / name)
    stats = fit.sample_stats.assign(filter_seed=fit.sample_stats["filter_seed"] // 2)
    points = [point._replace(seed=point.seed // 2) for point in fit._run.points]
    run = dataclasses.replace(fit._run, points=points)
    return dataclasses.replace(fit, sample_stats=stats, _run=run)


@pytest.mark.parametrize("name", PLAIN_FITS)
def test_a_saved_fit_smooths_to_the_exact_states_without_replay(name):
    fit = from_another_version(name)
    paths = fit.state_paths(1000).to_numpy()
    exact = np.mean([sv_smoothed(fit.y, **draw) for draw in parameter_draws(fit, 100)], axis=0)
    assert (np.abs(paths.mean(axis=1) - exact) < 4.5 * stats.sem(paths, axis=1)).all()


@pytest.mark.parametrize("name", cases.FITS)
def test_a_saved_fit_smooths_as_it_did(name):
    """The release's means were of 20 paths."""
    fit = smc.load(cases.SAVED / name)
    volatility = np.exp(fit.state_paths(500).to_numpy()[::6] / 2)
    gaps = volatility.mean(axis=1) - RELEASED[f"smooth {name}"]["volatility"][::3]
    assert (np.abs(gaps) < 4.5 * volatility.std(axis=1) / np.sqrt(20)).all()


@allow.short_series
@allow.short_chains
@pytest.mark.parametrize("name", [*cases.FITS, "fit-v3-batched.nc"])
def test_a_saved_fit_extends_to_the_posterior_without_replay(name):
    fit = from_another_version(name)
    before, longer = fit.posterior.sizes["draw"], fit.extend(500)
    assert longer.posterior.isel(draw=slice(before)).identical(fit.posterior)
    own, fresh = longer.summary(), smc.fit(fit.y, fit.model, draws=1500, seed=1).summary()
    errors = np.hypot(own["mcse_mean"], fresh["mcse_mean"])
    assert ((own["mean"] - fresh["mean"]).abs() < 4.5 * errors).all()


def test_an_old_fit_of_another_likelihood_cannot_go_on():
    fit = from_another_version("fit-v1-default.nc")
    with pytest.raises(smc.InputError, match="no longer come out the same"):
        dataclasses.replace(fit, y=2 * fit.y).extend(10)


def assert_updated(name, numbers):
    """So few particles leave an error of about a third of an sd, and of 0.5 in the evidence."""
    found, released = cases.plain(numbers), RELEASED[name]
    assert {key: len(found[key]) for key in found} == {key: len(released[key]) for key in released}
    new, old = (np.reshape(each["summary"], (3, -1)) for each in (found, released))
    np.testing.assert_array_less(np.abs(new[:, 0] - old[:, 0]), 1.5 * old[:, 1])
    assert found["log_evidence"] == pytest.approx(released["log_evidence"], abs=2)


@allow.degenerate_particles
@pytest.mark.parametrize("name", [name for name in cases.FILES if name.startswith("update")])
def test_a_saved_state_updates(name):
    assert_updated(name, cases.FILES[name]())


@allow.short_series
@allow.short_chains
def test_a_saved_state_goes_on_in_place(tmp_path):
    name = "smcinfer nested --state"
    assert_updated(name, cases.FILES_IN_PLACE[name](tmp_path))


@allow.short_series
@allow.short_chains
@pytest.mark.parametrize("name", ["resume fit-v1-unfinished.nc", "smcinfer fit --resume"])
def test_a_checkpoint_goes_on_in_place(name, tmp_path):
    earlier = smc.load(cases.SAVED / "fit-v1-unfinished.nc")
    assert (earlier.finished, earlier.posterior.sizes["draw"]) == (False, 100)
    found = cases.plain(cases.FILES_IN_PLACE[name](tmp_path))
    assert found["shape"] == RELEASED[name]["shape"]
    finished = smc.load(tmp_path)
    assert finished.finished
    assert finished.posterior.isel(draw=slice(100)).identical(earlier.posterior)


def test_a_saved_maximum_opens_and_smooths():
    result = smc.load(cases.SAVED / "mle-v1.nc")
    for key, found in cases.plain(cases.of_maximum(result)).items():
        np.testing.assert_allclose(found, RELEASED["load mle-v1.nc"][key], 1e-12)
    volatility = result.volatility(paths=20)["volatility"]
    assert volatility.index.equals(result.y.index)
    assert (volatility > 0).all()


def test_every_record_has_its_case():
    groups = cases.LIKELIHOODS, cases.METHODS, cases.MAXIMA, cases.FILES, cases.FILES_IN_PLACE
    assert {name for group in groups for name in group} == RELEASED.keys()
