import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import kalman


@allow.degenerate_particles
@allow.short_chains
@pytest.mark.parametrize(
    ("priors", "means", "sds", "allowed"),
    [
        ("persistent", [-0.990, 0.948, 0.269], [0.288, 0.023, 0.068], 0.5),
        ("stochvol", [-1.313, 0.283, 0.878], [0.101, 0.164, 0.114], 1.0),
    ],
)
def test_eurusd_ends_near_the_exact_posterior(eurusd, priors, means, sds, allowed):
    results = [
        smc.nested(eurusd, smc.StochasticVolatility(priors=priors), seed=s) for s in range(10)
    ]
    errors = np.array([(result.params.iloc[-1] - means) / sds for result in results])
    evidence = [result.log_evidence for result in results]
    assert (np.abs(errors.mean(axis=0)) < allowed + 2 * stats.sem(errors)).all()
    assert priors != "persistent" or abs(np.mean(evidence) + 489.06) < 1
    assert "approximate" in str(results[0])
    assert "2015-01-02 to 2015-03-12" in str(results[0])
    assert results[0].params.index.equals(eurusd.index)


@allow.degenerate_particles
def test_the_error_falls_as_both_counts_grow():
    model = smc.Model(
        priors={"phi": stats.uniform(-1, 2)},
        initial=lambda noise: noise,
        move=lambda x, noise, phi: phi * x + noise,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    )
    y = smc.LinearGaussian(0.6, 1, 1, 1, 0, 1).simulate({}, 60, seed=1).y
    grid = np.linspace(-0.995, 0.995, 200)
    weights = np.exp([kalman(y, phi, 1, 1, 1, 0, 1).llf for phi in grid])
    exact = np.average(grid, weights=weights), np.log(weights.mean())
    errors = []
    for count in (16, 64, 256):
        runs = [smc.nested(y, model, smc.BPF(count), count, s, 1, start="prior") for s in range(30)]
        found = [(run.params["phi"].iloc[-1], run.log_evidence) for run in runs]
        errors.append(np.sqrt(np.mean((np.array(found) - exact) ** 2, axis=0)))
    assert (errors[1] < errors[0] / 1.5).all()
    assert (errors[2] < errors[1] / 1.5).all()
