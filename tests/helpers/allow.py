"""Marks that each let a test raise one kind of SmcinferWarning. Any other kind fails the test.

Use one where a warning is a side effect of keeping a test small, as a decorator or in a module's
`pytestmark`. Where the warning is what is being tested, use `pytest.warns`.
"""

import pytest


def warning(*patterns):
    """Allows the warnings that contain one of these regular expressions, which hold no colon."""
    return pytest.mark.filterwarnings(f"ignore:.*({'|'.join(patterns)}):smcinfer.SmcinferWarning")


short_series = warning(r"only \d+ returns?, so the prior matters")
short_chains = warning(
    "chains have not converged",
    "too few effective draws",
    "One chain cannot show convergence",
    "log evidence rests on a few proposals",
)
noisy_likelihood = warning("likelihood estimate is too noisy", "stuck, with up to")
biased_likelihood = warning("posterior is approximate")
degenerate_particles = warning("parameter particles degenerated")
simulation_error = warning("simulation error is large")
no_observations = warning("Every observation is missing")
python_model = warning("runs as Python")
