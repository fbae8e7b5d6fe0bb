import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.estimators import ONLINE
from tests.helpers.exact import kalman
from tests.helpers.problems import VECTOR, vector_data

# Each filter compiles a bank of its own, and these carry nothing that another does not.
# PSPF's other updates take over a minute to compile.
SPARED = smc.ProperNuPF | smc.OptimalPF | smc.ImplicitPF | smc.PSPF
BANKS = [smc.PSPF(50, update="grid"), *(e for e in ONLINE if not isinstance(e, SPARED))]


@pytest.mark.parametrize("estimator", [*BANKS, smc.GridFilter()], ids=str)
def test_each_online_one_works_in_nested(level, estimator):
    """The mean of mu, the last state's mean and the evidence, over independent runs."""
    model, y, exact, mean, sd = level
    runs = [smc.nested(y, model, estimator, 50, seed, 1, start="prior") for seed in range(12)]
    found = [
        (run.params["mu"].iloc[-1], run.states()["x", "mean"].iloc[-1], run.log_evidence)
        for run in runs
    ]
    last = exact(mean)
    evidence = last.llf + stats.norm.logpdf(mean) - stats.norm.logpdf(0, 0, sd)
    errors = np.mean(found, axis=0) - (mean, last.filtered_state[0, -1], evidence)
    assert (stats.sem(found) < sd / 4).all(), "too noisy to show an error"
    assert (np.abs(errors) < 5 * stats.sem(found)).all()


@pytest.mark.parametrize("estimator", [smc.Kalman(), smc.ImplicitPF(2, spread=0), smc.EPF(60)])
def test_nested_draws_states_from_the_carried_covariance_unless_it_is_a_proposals(estimator):
    y, count = vector_data(), 250
    result = smc.nested(y, smc.LinearGaussian(*VECTOR), estimator, count, 1, 1, start="prior")
    exact = kalman(y, *VECTOR)
    for kind in ("filtered", "predicted"):
        mean = getattr(exact, f"{kind}_state").T[: len(y)]
        sd = np.sqrt(np.diagonal(getattr(exact, f"{kind}_state_cov")))[: len(y)]
        found = result.states(kind).swaplevel(axis=1)
        error = sd.ravel() / np.sqrt(2 * count)
        assert (np.abs(found["mean"] - mean).to_numpy().ravel() < 4.5 * error).all()
        assert (np.abs(found["sd"] - sd).to_numpy().ravel() < 4.5 * error / np.sqrt(2)).all()


def test_nested_with_kalman_learns_the_grid_posterior():
    model = smc.LinearGaussian(lambda phi: phi, 1, 1, 1, 0, 1, priors={"phi": stats.uniform(-1, 2)})
    y, grid = model.simulate({"phi": 0.6}, 25, seed=1).y, np.linspace(-0.99, 0.99, 100)
    filters = [kalman(y, phi, 1, 1, 1, 0, 1) for phi in grid]
    weights = np.exp([each.llf for each in filters])

    def moments(means, variances=0.0):
        mean = np.average(means, weights=weights)
        return mean, np.sqrt(np.average((means - mean) ** 2 + variances, weights=weights))

    states = np.array([(f.filtered_state[0, -1], f.filtered_state_cov[0, 0, -1]) for f in filters])
    exact = [*moments(grid), *moments(*states.T), np.log(weights.mean())]
    runs = [smc.nested(y, model, smc.Kalman(), 100, seed, 1, start="prior") for seed in range(12)]
    found = [
        (*run.summary().iloc[0, :2], *run.states().iloc[-1, :2], run.log_evidence) for run in runs
    ]
    assert (np.abs(np.mean(found, axis=0) - exact) < 4 * stats.sem(found)).all()
