import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.own_models import level, level_data, log_normal

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(RNG.normal(size=(30, 2)), columns=["u", "v"])
Y = 1 + 2 * TABLE.u - TABLE.v + RNG.normal(size=30)
DESIGN = np.c_[np.ones(30), TABLE]


def regression(**changes):
    parts = {
        "priors": {"beta": [stats.norm(0, 3)] * 3},
        "covariates": TABLE,
        "initial": lambda noise: 0.6 * noise,
        "move": lambda noise: 0.6 * noise,
        "log_density": lambda x, y, u, v, beta: log_normal(
            y - x - beta[0] - beta[1] * u - beta[2] * v, 0.8
        ),
    }
    return smc.Model(**parts | changes)


def exact(beta):
    return stats.norm.logpdf(Y, DESIGN @ beta).sum()


@pytest.mark.arviz
@pytest.mark.slow
def test_a_vector_has_the_exact_posterior_and_its_own_coordinates(tmp_path):
    fit = smc.fit(
        Y, regression(), draws=1000, warmup=400, seed=1, workers=1, start={"beta": [0] * 3}
    )
    cov = np.linalg.inv(DESIGN.T @ DESIGN + np.eye(3) / 9)
    table = fit.summary()
    assert list(table.index) == ["beta[0]", "beta[1]", "beta[2]"]
    assert (np.abs(table["mean"] - cov @ DESIGN.T @ Y) < 4 * table["mcse_mean"]).all()
    assert table["sd"].to_numpy() == pytest.approx(np.sqrt(np.diag(cov)), rel=0.1)
    draws = fit.to_arviz().posterior["beta"]
    assert draws.dims == ("chain", "draw", "beta_dim_0")
    assert draws.mean(("chain", "draw")).to_numpy() == pytest.approx(table["mean"].to_numpy())
    fit.save(tmp_path / "fit.nc")
    longer = smc.load(tmp_path / "fit.nc", regression()).extend(10)
    assert longer.posterior.equals(fit.extend(10).posterior)
    assert longer.posterior["beta"].shape == (4, 1010, 3)
    assert len(fit.plot("trace").axes) >= 3


def test_values_are_given_whole_or_by_entry():
    loglik = smc.likelihood(Y, regression(), smc.GuidedPF())
    whole = loglik({"beta": [1, 2, -1]}, seed=1)
    assert whole == pytest.approx(exact([1, 2, -1]))
    assert whole == loglik({"beta[0]": 1, "beta[1]": 2, "beta[2]": -1}, seed=1)
    for beta, message in [
        ([1, 2], r"No value .* beta\[2\]"),
        ([1] * 4, "3 entries"),
        (1, "3 entr"),
    ]:
        with pytest.raises(smc.InputError, match=message):
            loglik({"beta": beta})


@pytest.mark.parametrize("priors", [{}, {"beta": [stats.norm()] * 3}])
def test_a_fixed_vector_needs_no_prior(priors):
    model = regression(priors=priors, fixed={"beta": np.array([1.0, 2.0, -1.0])})
    assert smc.likelihood(Y, model)(seed=1) == pytest.approx(exact([1, 2, -1]))


@allow.degenerate_particles
def test_one_entry_may_be_fixed():
    model = regression(fixed={"beta[1]": 2.0})
    result = smc.nested(Y, model, smc.BPF(16), 500, 1, 1, start="prior", moves="jitter")
    assert result.posterior["beta_dim_0"].to_numpy().tolist() == [0, 2]
    assert result.posterior["beta"].mean(("chain", "draw")).to_numpy() == pytest.approx(
        [1, -1], abs=0.6
    )


def test_a_fixed_number_or_matrix_needs_no_prior_but_must_be_used():
    y, with_prior = level_data(0), level(fixed={"sigma": 0.1})
    expected = smc.likelihood(y, with_prior)(seed=1)
    assert smc.likelihood(y, level(priors={}, fixed={"sigma": 0.1}))(seed=1) == expected
    fixed = {"noise_cov": np.diag([0.01, 1.0])}
    linear = smc.LinearGaussian(
        np.eye(2), lambda noise_cov: noise_cov, [1, 0], 1, 0, 1, None, fixed
    )
    assert smc.likelihood(y, linear)() == pytest.approx(expected)
    with pytest.raises(smc.InputError, match="no parameter 'sigam'; it has sigma"):
        level(fixed={"sigam": 0.1})
