import math

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.problems import loglik_of

SHIFT = 0.0


def with_math(x, y):
    return -0.5 * (math.log(2 * math.pi) + x + y * y / math.exp(x))


def blockwise(x, y, out):
    for i in range(out.size):
        out[i] = with_math(x[0, i], y[0])


def with_scipy(x, y):
    return stats.norm.logpdf(y, 0, np.exp(x / 2))


def with_scipy_on_numbers(x, y):
    return stats.norm.logpdf(y, 0, math.exp(x / 2))


def with_a_sum_that_must_not_span_particles(x, y):
    return np.sum(with_scipy(x, y))


def blockwise_with_scipy(x, y, out):
    out[:] = with_scipy(x[0], y[0])


@pytest.mark.parametrize("density", [with_math, blockwise])
def test_plain_python_compiles_and_equals_the_built_in_model(eurusd, own_sv, density):
    """Running as Python would bring a warning, which fails the test."""
    found = loglik_of(eurusd[:30], own_sv(log_density=density))
    assert found == pytest.approx(loglik_of(eurusd[:30], smc.StochasticVolatility()))


@pytest.mark.parametrize(
    "density",
    [
        with_scipy,
        with_scipy_on_numbers,
        with_a_sum_that_must_not_span_particles,
        blockwise_with_scipy,
    ],
)
def test_what_numba_cannot_compile_runs_with_a_notice(eurusd, own_sv, density):
    with pytest.warns(smc.SmcinferWarning, match="log_density runs as Python, which is slower"):
        found = loglik_of(eurusd[:30], own_sv(log_density=density))
    assert found == pytest.approx(loglik_of(eurusd[:30], smc.StochasticVolatility()))


def halving_in_place(x, y):
    x /= 2
    return stats.norm.logpdf(y, 0, np.exp(x))


@allow.python_model
def test_changing_an_argument_leaves_the_particles_alone(eurusd, own_sv):
    found = loglik_of(eurusd[:30], own_sv(log_density=halving_in_place))
    assert found == pytest.approx(loglik_of(eurusd[:30], smc.StochasticVolatility()))


def distance_in_place(x, y):
    x *= x
    return unit_normal(y, np.sqrt(x[0] + x[1]))


def unit_normal(y, mean):
    return -0.5 * (np.log(2 * np.pi) + (y - mean) ** 2)


@allow.python_model
@pytest.mark.parametrize(
    "density", [lambda x, y: stats.norm.logpdf(y, np.linalg.norm(x)), distance_in_place]
)
def test_a_vector_density_sees_one_particle_even_from_a_known_start(density):
    found, expected = (
        loglik_of(
            [0.0, 1.0, 2.0],
            smc.Model(
                state_dim=2,
                initial=lambda: (0, 0),
                move=lambda x, noise: x + noise,
                log_density=function,
            ),
            {},
        )
        for function in (density, lambda x, y: unit_normal(y, np.hypot(x[0], x[1])))
    )
    assert found == pytest.approx(expected)


def test_a_model_with_its_own_randomness_is_told_that_seeds_cannot_repeat_it(eurusd, own_sv):
    model = own_sv(move=lambda x: x + np.random.default_rng().normal())
    with pytest.warns(smc.SmcinferWarning, match="seed cannot repeat"):
        loglik_of(eurusd[:5], model)


def shifted(x):
    return x + SHIFT


def test_changing_a_global_behind_a_helper_changes_the_answer(monkeypatch):
    model = smc.Model(initial=lambda: 0.0, move=lambda x: x, log_density=lambda x: shifted(x))
    assert loglik_of([1.0], model, {}) == pytest.approx(0)
    monkeypatch.setitem(globals(), "SHIFT", -2.0)
    assert loglik_of([1.0], model, {}) == pytest.approx(-2)


@allow.python_model
@pytest.mark.parametrize("density", [with_math, with_scipy])
def test_a_models_exception_reaches_the_user(eurusd, own_sv, density):
    def failing(x, y, t):
        if t == 2:
            raise KeyError("mine")
        return density(x, y)

    with pytest.raises(KeyError, match="mine") as raised:
        loglik_of(eurusd, own_sv(log_density=failing))
    assert "time step 2" in raised.value.__notes__[0]


def test_reading_past_the_end_of_an_array_is_an_error(eurusd, own_sv):
    inputs = np.zeros(10)
    with pytest.raises(IndexError):
        loglik_of(eurusd, own_sv(move=lambda x, t: x + inputs[t]))
