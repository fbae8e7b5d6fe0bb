"""Seeded runs and saved files give what they gave at release 87f4a20.

Another processor rounds differently, which the tolerances allow for. Any change to an algorithm or
to its random numbers moves these results by far more.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.integration.released import cases

RELEASED = json.loads((Path(__file__).parent / "values.json").read_text())
_SIMULATION_ERROR = 0.03


def assert_as_released(name, numbers, tolerance):
    found = cases.plain(numbers)
    assert found.keys() == RELEASED[name].keys()
    for key, expected in RELEASED[name].items():
        # The release simulated some figures of a forecast that are now computed.
        allowed = _SIMULATION_ERROR if key == "forecast" else tolerance
        np.testing.assert_allclose(found[key], expected, allowed, tolerance, err_msg=key)


@pytest.mark.parametrize("name", cases.LIKELIHOODS)
def test_a_likelihood(name):
    assert_as_released(name, cases.LIKELIHOODS[name](), 1e-7)


@allow.short_series
@allow.short_chains
@allow.biased_likelihood
@allow.degenerate_particles
@pytest.mark.parametrize("name", cases.METHODS)
def test_a_method(name):
    assert_as_released(name, cases.METHODS[name](), 1e-5)


@allow.short_series
@allow.simulation_error
@pytest.mark.parametrize("name", cases.MAXIMA)
def test_a_maximum(name):
    """Rounding can change the step at which the optimiser stops."""
    assert_as_released(name, cases.MAXIMA[name](), 2e-3)


@allow.degenerate_particles
@pytest.mark.parametrize("name", cases.FILES)
def test_a_saved_file(name):
    """Smoothing warns if it cannot replay the runs of the filter, and that fails this test."""
    assert_as_released(name, cases.FILES[name](), 1e-5)


@allow.short_series
@allow.short_chains
@pytest.mark.parametrize("name", cases.FILES_IN_PLACE)
def test_a_saved_file_goes_on_in_place(name, tmp_path):
    assert_as_released(name, cases.FILES_IN_PLACE[name](tmp_path), 1e-5)


def test_a_saved_maximum_smooths():
    result = smc.load(cases.SAVED / "mle-v1.nc")
    volatility = result.volatility(paths=20)["volatility"]
    assert volatility.index.equals(result.y.index)
    assert (volatility > 0).all()


def test_the_checkpoint_is_unfinished():
    fit = smc.load(cases.SAVED / "fit-v1-unfinished.nc")
    assert (fit.finished, fit.posterior.sizes["draw"]) == (False, 100)


def test_every_record_has_its_case():
    groups = cases.LIKELIHOODS, cases.METHODS, cases.MAXIMA, cases.FILES, cases.FILES_IN_PLACE
    assert {name for group in groups for name in group} == RELEASED.keys()
