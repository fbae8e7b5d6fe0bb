import math
import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import smcinfer as smc

RING = np.random.default_rng(0).normal(3, 2, 7)


def ring_drift(x, forcing):
    return np.array([(x[(j + 1) % 7] - x[j - 2]) * x[j - 1] - x[j] + forcing for j in range(7)])


def move(model, x, noise, **values):
    out = np.zeros((len(x), 1))
    model.move(x=x[:, None].copy(), noise=noise.reshape(-1, 1), out=out, **values)
    return out[:, 0]


def test_lorenz_moves_follow_their_equations():
    rng = np.random.default_rng(1)
    noise, x = rng.standard_normal((10, 7)), RING
    for kick in noise:
        x = x + 0.002 * ring_drift(x, 8) + 0.002**0.5 * kick
    np.testing.assert_allclose(move(smc.Lorenz96(7), RING, noise, forcing=8.0), x)

    flow = solve_ivp(lambda _, x: ring_drift(x, 5), (0, 0.01), RING, rtol=1e-12, atol=1e-12).y[
        :, -1
    ]
    for errors, kick in [
        ("normal", noise[0] / 12**0.5),
        ("uniform", stats.norm.cdf(noise[0]) - 0.5),
    ]:
        found = move(smc.Lorenz96(7, "implicit", errors=errors), RING, noise[0], forcing=5.0)
        np.testing.assert_allclose(found, flow + kick, atol=1e-6)

    noise, x = rng.standard_normal((40, 3)), RING[:3]
    for kick in noise:
        a, b, c = x
        x = (
            x
            + 0.001 * np.array([10 * (b - a), 28 * a - b - a * c, a * b - 3 * c])
            + 0.001**0.5 * kick
        )
    np.testing.assert_allclose(move(smc.Lorenz63(), RING[:3], noise, sigma=10, rho=28, beta=3), x)


def test_the_target_has_the_papers_noise():
    columns = [move(smc.Tracking(), np.zeros(4), unit, sigma=1, steered=0) for unit in np.eye(4)]
    expected = np.kron([[0.04**3 / 3, 0.04**2 / 2], [0.04**2 / 2, 0.04]], np.eye(2))
    np.testing.assert_allclose(np.transpose(columns) @ columns, expected, atol=1e-15)


def strengths(x):
    squared = [(x[0] - a) ** 2 + (x[1] - b) ** 2 for a in (130, 200) for b in range(-150, 151, 75)]
    return 10 * np.log10(1 / np.array(squared) + 1e-9)


@pytest.mark.parametrize(
    ("model", "seen", "noise"),
    [
        (smc.Lorenz96(7, start=RING, start_sd=0), lambda x: x[::2], stats.norm()),
        (
            smc.Lorenz96(7, "implicit", start=RING, start_sd=0),
            lambda x: x[::2] + np.sin(x[::2]),
            stats.norm(0, 12**-0.5),
        ),
        (smc.Lorenz63(start_sd=0), lambda x: 0.8 * x[:1], stats.norm()),
        (smc.Tracking(start_sd=0), strengths, stats.t(1.01)),
        (smc.Tracking(dof=math.inf, start_sd=0), strengths, stats.norm()),
    ],
)
def test_densities_and_gradients_match_scipy(model, seen, noise):
    params = {name: prior.median() for name, prior in model.priors.items()}
    y, states = model.simulate(params, 1, seed=1)
    y, x = np.array(y).reshape(1, -1), states.to_numpy()[0]
    y[0, 1:2] = np.nan

    def exact(x):
        return np.nansum(noise.logpdf(y[0] - seen(x)))

    slope = [(exact(x + 1e-5 * unit) - exact(x - 1e-5 * unit)) / 2e-5 for unit in np.eye(len(x))]
    model = pickle.loads(pickle.dumps(model))
    run = smc.run_filter(y, model, params, smc.NuPF(1, 0.01, guard=False), seed=1)
    found = run.states.to_numpy()[0]
    np.testing.assert_allclose((found - x) / 0.01, slope, atol=1e-5)
    assert run.log_likelihood == pytest.approx(exact(found))


def test_a_diverging_system_is_named_with_its_time_step():
    model = smc.Lorenz96(7, start=1e6 * RING)
    with pytest.raises(smc.ModelError, match="state became NaN at time step 1"):
        smc.run_filter(np.zeros((3, 4)), model, {"forcing": 8}, smc.NuPF(20), seed=1)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: smc.LinearGaussian(1, [[[1]], [[-1]]], 1, 1, 0, 1), "time step 1, transition_cov"),
        (
            lambda: smc.LinearGaussian(1, 1, np.ones((3, 1, 2)), 1, 0, 1),
            "step 0, observation has shape",
        ),
        (
            lambda: smc.LinearGaussian(np.ones((2, 1, 1)), 1, np.ones((3, 1, 1)), 1, 0, 1),
            "same time",
        ),
        (
            lambda: smc.likelihood(
                [1, 2, 3], smc.LinearGaussian(np.ones((2, 1, 1)), 1, 1, 1, 0, 1)
            ),
            "end at time step 1",
        ),
        (lambda: smc.Lorenz96(3), "dimension"),
        (lambda: smc.Lorenz96(errors="uniform"), "implicit"),
        (lambda: smc.Lorenz63(start=[1, 2]), "start has shape"),
        (lambda: smc.Lorenz63(priors={"b": stats.norm()}), "no parameter 'b'"),
        (lambda: smc.Tracking(dof=0), "dof"),
    ],
)
def test_bad_models_are_refused(build, cause):
    with pytest.raises(smc.InputError, match=cause):
        build()
