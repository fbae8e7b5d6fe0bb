"""Marks that each let a test raise one kind of SmcinferWarning. Any other kind fails the test.

Use one where a warning is a side effect of keeping a test small, as a decorator or in a module's
`pytestmark`. Where the warning is what is being tested, use `pytest.warns`.
"""

import contextlib
import warnings

import pytest

from smcinfer import SmcinferWarning


def warning(*patterns, shown=False):
    """Allows the warnings that contain one of these regular expressions, which hold no colon.

    They are hidden, unless `shown` asks for them, as a test of a command's error output may.
    """
    action = "default" if shown else "ignore"
    return pytest.mark.filterwarnings(f"{action}:.*({'|'.join(patterns)}):smcinfer.SmcinferWarning")


@contextlib.contextmanager
def during(*marks):
    """Applies these marks to a block. A shared fixture needs this, as it takes no marks."""
    with warnings.catch_warnings():
        for mark in marks:
            action, message, _ = mark.args[0].split(":")
            warnings.filterwarnings(action, message, SmcinferWarning)
        yield


short_series = warning(r"only \d+ returns?, so the prior matters", "far from a parabola")
short_chains = warning(
    "chains have not converged",
    "too few effective draws",
    "One chain cannot show convergence",
    "log evidence rests on a few proposals",
)
noisy_likelihood = warning(
    "likelihood estimate is too noisy",
    "stuck, with up to",
    "standard error means nothing",
    "No filter is precise",
)
biased_likelihood = warning("posterior is approximate")
degenerate_particles = warning("parameter particles degenerated")
usual_interval = warning("far from a parabola")
simulation_error = warning("simulation error is large")
split_like_return = warning("looks like an unadjusted split")
uneven_dates = warning("dates have a gap", "keep to one frequency")
intraday = warning("returns are intraday")
no_observations = warning("Every observation is missing")
python_model = warning("runs as Python")
lost_lags = warning("follow a missing one")
wild_forecast = warning("means rest on a few extreme draws")
poor_renewal = warning("Few parameter particles moved")
weak_garch = warning("few for GARCH", "arch found no maximum")
