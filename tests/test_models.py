import math
import os
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.exact import errors_from_unbiased, kalman

PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}
SHIFT = 0.0


def loglik_of(y, model, params=PARAMS):
    return smc.likelihood(y, model, smc.BPF(64))(params, seed=1)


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
    with warnings.catch_warnings():
        warnings.simplefilter("error", smc.SmcinferWarning)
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


def test_changing_an_argument_leaves_the_particles_alone(eurusd, own_sv):
    found = loglik_of(eurusd[:30], own_sv(log_density=halving_in_place))
    assert found == pytest.approx(loglik_of(eurusd[:30], smc.StochasticVolatility()))


def distance_in_place(x, y):
    x *= x
    return unit_normal(y, np.sqrt(x[0] + x[1]))


def unit_normal(y, mean):
    return -0.5 * (np.log(2 * np.pi) + (y - mean) ** 2)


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


@pytest.mark.parametrize(
    "move",
    [
        lambda x, noise: (x[0] + x[1], x[1] + 0.3 * noise[1]),
        lambda x, noise, matrix: matrix @ np.ascontiguousarray(x) + noise * np.array([0.0, 0.3]),
        lambda x, noise: [x[0] + x[1], x[1] + stats.norm.ppf(stats.norm.cdf(noise[1]), 0, 0.3)],
    ],
    ids=["tuple", "array", "scipy"],
)
def test_a_users_vector_model_matches_kalman(move):
    transition = np.array([[1.0, 1.0], [0.0, 1.0]])
    model = smc.Model(
        state_dim=2,
        constants=lambda: {"matrix": transition},
        initial=lambda noise: noise,
        move=move,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x[0]) ** 2),
    )
    y = [0.3, 1.0, np.nan, 2.5]
    exact = kalman(y, transition, np.diag([0, 0.09]), [1, 0], 1, [0, 0], np.eye(2)).llf
    assert errors_from_unbiased(smc.likelihood(y, model, smc.BPF(100)), {}, exact, 400) < 4


def test_functions_get_the_time_and_the_previous_observation():
    model = smc.Model(
        initial=lambda: -1.0,
        move=lambda t, y_prev: 100 * t + (0 if np.isnan(y_prev) else y_prev),
        log_density=lambda y, t: y * t,
    )
    run = smc.run_filter([3.0, np.nan, 5.0, 7.0], model, {}, smc.BPF(2))
    assert run.states["x"].tolist() == [-1, 103, 200, 305]
    assert run.increments.tolist() == pytest.approx([0, 0, 10, 21])


def shifted(x):
    return x + SHIFT


def test_changing_a_global_behind_a_helper_changes_the_answer(monkeypatch):
    model = smc.Model(initial=lambda: 0.0, move=lambda x: x, log_density=lambda x: shifted(x))
    assert loglik_of([1.0], model, {}) == pytest.approx(0)
    monkeypatch.setitem(globals(), "SHIFT", -2.0)
    assert loglik_of([1.0], model, {}) == pytest.approx(-2)


def test_compiled_code_is_kept_on_disk_and_never_stale(tmp_path):
    (tmp_path / "run.py").write_text(
        "import helper, smcinfer as smc\n"
        "model = smc.Model(initial=lambda: 0.0, move=lambda x: x,"
        " log_density=lambda x: helper.level(x))\n"
        "print(round(smc.likelihood([1.0], model, smc.BPF(4))()))"
    )

    def run(level):
        (tmp_path / "helper.py").write_text(f"def level(x): return x + {level}")
        environment = os.environ | {"SMCINFER_CACHE_DIR": str(tmp_path / "cache")}
        done = subprocess.run(
            [sys.executable, "-B", "run.py"], cwd=tmp_path, env=environment, capture_output=True
        )
        return int(done.stdout), b"Compiling" in done.stderr

    assert [run(3), run(3), run(4)] == [(3, True), (3, False), (4, True)]
    for file in (tmp_path / "cache").glob("*/*"):
        file.write_bytes(file.read_bytes()[:-100])
    assert run(4) == (4, True)


def test_vanishing_weights(own_sv):
    model = own_sv(log_density=lambda x, y: 0.0 if x > y else -np.inf)
    assert -np.inf < loglik_of([-1.1, -1.1], model) < -0.2
    run = smc.run_filter([-9.0, 99.0, -9.0], model, PARAMS, smc.BPF(64), seed=1)
    assert run.log_likelihood == -np.inf
    np.testing.assert_allclose(run.increments, [0, -np.inf, np.nan], atol=1e-12)


def test_a_particle_without_weight_may_go_wrong():
    model = smc.Model(
        initial=lambda noise: noise + 1,
        move=lambda x: np.sqrt(x),
        log_density=lambda x: -np.inf if x < 0 else 0 * x,
    )
    run = smc.run_filter([1.0, 1.0], model, {}, smc.BPF(64, ess_threshold=0), seed=1)
    assert run.increments[0] < 0
    assert run.increments[1] == pytest.approx(0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"log_density": lambda x, t: np.nan if t == 3 and x > -1 else 0.0},
            "log_density gave NaN",
        ),
        ({"log_density": lambda t: np.inf if t == 3 else 0.0}, r"\+inf"),
        ({"move": lambda x, t: np.nan if t == 3 else x}, "state became NaN"),
    ],
)
def test_nan_names_the_time_and_parameters(eurusd, own_sv, change, cause):
    where = r"time step 3 \(2015-01-07\), with mu = -1.1, phi = 0.9, sigma = 0.3"
    with pytest.raises(smc.ModelError, match=f"{cause}.*{where}"):
        loglik_of(eurusd, own_sv(**change))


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


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"move": lambda x, sgima: x}, "move takes 'sgima'"),
        ({"move": lambda x: (x, x)}, "move must return one number"),
        ({"log_density": lambda x: None}, "log_density must return one number"),
        ({"move": None}, "move must be a function"),
        ({"priors": {"noise": stats.norm()}}, "cannot name a parameter"),
    ],
)
def test_a_broken_contract_is_named(eurusd, own_sv, change, cause):
    with pytest.raises(smc.ModelError, match=cause):
        loglik_of(eurusd, own_sv(**change))


def test_simulated_sv_has_the_stationary_law():
    n = 40_000
    y, states = smc.StochasticVolatility().simulate(PARAMS, n, seed=1)
    h = states["h"].to_numpy()
    shocks = np.array([y[:-1] / np.exp(h[:-1] / 2), (h[1:] + 1.1 - 0.9 * (h[:-1] + 1.1)) / 0.3])
    assert np.abs(shocks.mean(axis=1)).max() < 4 / np.sqrt(n)
    assert np.abs(np.cov(shocks) - np.eye(2)).max() < 4 * np.sqrt(2 / n)


def test_fixed_parameters_need_no_value(eurusd):
    model = smc.StochasticVolatility(fixed={"mu": -1.1})
    assert loglik_of(eurusd, model, {"phi": 0.9, "sigma": 0.3}) == loglik_of(eurusd, None)
    with pytest.raises(smc.InputError, match="mu is fixed"):
        loglik_of(eurusd, model, PARAMS | {"mu": 0})


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fixed": {"phi": 1.5}}, "phi = 1.5 is outside"),
        ({"fixed": {"nu": 5}}, "no parameter 'nu'"),
        ({"priors": "flat"}, "priors must be one of"),
        ({"priors": {"sgima": stats.norm()}}, "sgima"),
        ({"errors": "cauchy"}, "errors must be one of"),
    ],
)
def test_bad_sv_settings_are_refused(arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.StochasticVolatility(**arguments)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.eye(2), 1, [1, 0, 0], 1, 0, 1), r"observation has shape \(1, 3\)"),
        ((np.eye(2), [[1, 2], [2, 1]], [1, 0], 1, 0, 1), "transition_cov is not symmetric and pos"),
        ((1, 1, 1, 0, 0, 1), "observation_cov is not symmetric and positive definite"),
        ((1, 1, 1, 1, np.nan, 1), "initial_mean holds a value that is not finite"),
    ],
)
def test_bad_matrices_are_named(arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.LinearGaussian(*arguments)
