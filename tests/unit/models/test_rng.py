import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.own_models import immigration_death, immigration_death_exact

PARAMS = {"survival": 0.7}
Y = immigration_death().simulate(PARAMS, 12, seed=1).y


def assert_right_and_repeatable(loglik, runs):
    found = loglik.estimate(PARAMS, runs, seed=1)
    assert abs(found.log_likelihood - immigration_death_exact(Y, 0.7)) < 4 * found.standard_error
    assert loglik(PARAMS, seed=1) == loglik(PARAMS, seed=1) != loglik(PARAMS, seed=2)


def test_a_model_of_counts_is_compiled_right_and_repeatable():
    assert_right_and_repeatable(smc.likelihood(Y, immigration_death()), 50)


def test_a_block_function_may_draw_for_each_particle():
    def move(x, rng, out, survival):
        for i in range(out.shape[1]):
            out[0, i] = rng.binomial(x[0, i], survival) + rng.poisson(6.0)

    assert_right_and_repeatable(smc.likelihood(Y, immigration_death(move=move)), 50)


@pytest.mark.slow
def test_any_other_sampler_of_numpy_runs_as_python_and_still_repeats():
    def move(x, rng, survival):
        return rng.multinomial(x, [survival, 1 - survival])[0] + rng.poisson(6.0)

    with pytest.warns(smc.SmcinferWarning, match="runs as Python"):
        assert_right_and_repeatable(
            smc.likelihood(Y, immigration_death(move=move), smc.BPF(50)), 20
        )


def test_lists_and_a_method_that_shares_its_name_with_a_module_are_compiled():
    def move(x, rng):
        return x + np.floor(rng.random()) + rng.choice([5, 7], p=[0.0, 1.0])

    model = immigration_death(initial=lambda rng: rng.choice(2, p=[0.0, 1.0]), move=move)
    assert np.allclose(smc.run_filter(Y[:3], model, PARAMS, seed=1).states["x"], [1, 8, 15])


def test_numpys_global_generator_is_pointed_to_rng():
    model = immigration_death(move=lambda x, survival: x + np.random.poisson(1e-9 * survival))  # noqa: NPY002
    with pytest.warns(smc.SmcinferWarning, match="give it an argument `rng`"):
        smc.likelihood(Y, model, smc.BPF(8))(PARAMS)
    with pytest.warns(smc.SmcinferWarning, match="give it an argument `rng`"):
        model.simulate(PARAMS, 2, seed=1)


@pytest.mark.parametrize(
    "estimator", [smc.GuidedPF(), smc.APF(), smc.PSPF(), smc.Kalman(), smc.GridFilter()], ids=str
)
def test_a_filter_that_needs_noise_alone_refuses(estimator):
    with pytest.raises(smc.ModelError, match=r"only randomness is `noise`.* use BPF"):
        smc.likelihood(Y, immigration_death(), estimator)


def test_an_impossible_draw_says_what_and_when():
    model = immigration_death(move=lambda x, rng, t: rng.binomial(x, 0.3 * t))
    with pytest.raises(smc.ModelError, match="p that does not lie from 0 to 1 at time step 4"):
        smc.likelihood(Y, model)(PARAMS)


def _any_draw(x, rng, law, a, b):
    if law == 0:
        return rng.standard_t(a)
    if law == 1:
        return rng.poisson(np.exp(a))
    if law == 2:
        return rng.uniform(a, np.exp(b))
    if law == 3:
        return rng.lognormal(a, b)
    return rng.negative_binomial(a, b)


@pytest.mark.parametrize(
    ("law", "a", "b"),
    [(0, 0, 0), (0, -1, 0), (1, 1e3, 0), (1, 44, 0), (2, 2, 0), (2, 0, 1e3), (3, 0, -1),
     (4, 5, 1e-18), (4, 0, 0.5)],
)  # fmt: skip
def test_what_numpy_refuses_is_refused(law, a, b):
    with np.errstate(over="ignore"), pytest.raises((ValueError, OverflowError)):
        _any_draw(0.0, np.random.default_rng(0), law, a, b)
    model = smc.Model(
        priors=dict.fromkeys(["law", "a", "b"], stats.norm()),
        initial=lambda noise: noise,
        move=_any_draw,
        log_density=lambda: 0.0,
    )
    loglik = smc.likelihood(Y, model, smc.BPF(8))
    assert loglik({"law": 0, "a": 1, "b": 1}) == pytest.approx(0)
    with pytest.raises(smc.ModelError, match=r"The model gave rng\..* at time step 1"):
        loglik({"law": law, "a": a, "b": b})


def test_degenerate_draws_are_exact():
    def move(x, rng):
        nothing = rng.binomial(0, 0.5) + rng.binomial(x, 0.0) + rng.poisson(0) + rng.gamma(0.0)
        return rng.binomial(x, 1.0) + nothing

    model = immigration_death(initial=lambda rng: 17, move=move)
    assert np.allclose(smc.run_filter(Y, model, PARAMS, seed=1).states, 17, rtol=1e-12)
