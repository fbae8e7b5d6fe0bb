import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.doubts import Kind
from smcinfer.filters.binding import bind
from smcinfer.filters.defaults import choose_for_sampling, doubts_at
from smcinfer.filters.guided import batched
from smcinfer.filters.guided.batched import BatchedGuidedPF
from tests.helpers import allow
from tests.helpers.exact import kalman
from tests.helpers.problems import PARAMS


def scattered(rows, seed=1):
    """Some rows near PARAMS and others far from it, whose guides are fitted again."""
    rng = np.random.default_rng(seed)
    spread = rng.choice([0.02, 1.0], rows)
    return pd.DataFrame(
        {
            "mu": PARAMS["mu"] + 2 * spread * rng.normal(size=rows),
            "phi": np.tanh(np.arctanh(PARAMS["phi"]) + spread * rng.normal(size=rows)),
            "sigma": PARAMS["sigma"] * np.exp(spread * rng.normal(size=rows)),
        }
    )


@pytest.mark.parametrize("reference", [{}, PARAMS], ids=["cold", "frozen"])
@pytest.mark.parametrize(
    ("model", "more"),
    [
        (smc.StochasticVolatility(), {}),
        (smc.StochasticVolatility("t", True), {"nu": 7, "rho": -0.4}),
    ],
    ids=["sv", "sv-t-leverage"],
)
def test_a_row_depends_on_its_own_values_and_seed_alone(eurusd, model, more, reference):
    y, table = eurusd.mask(np.arange(513) % 50 == 7), scattered(75).assign(**more)
    estimator = BatchedGuidedPF(3, reference=reference and reference | more)
    loglik, seeds = smc.likelihood(y, model, estimator), np.arange(75)
    together = loglik.batch(table, seeds)
    order = np.random.default_rng(2).permutation(75)[:50]
    np.testing.assert_array_equal(loglik.batch(table.iloc[order], seeds[order]), together[order])
    copy = pickle.loads(pickle.dumps(loglik))
    assert [copy(table.iloc[k], k) for k in range(0, 75, 9)] == list(together[::9])


def own_linear(**changes):
    parts = {
        "priors": {"phi": stats.uniform(-1, 2), "scale": stats.halfnorm()},
        "initial": lambda noise: 100 + noise,
        "move": lambda x, noise, phi: 100 + phi * (x - 100) + noise,
        "log_density": lambda x, y, scale: (
            -0.5 * ((y - x) / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))
        ),
    }
    return smc.Model(**parts | changes)


LINEAR = {
    "plain": own_linear(),
    "two noises": own_linear(
        noise_dim=2,
        initial=lambda noise: 100 + noise[1],
        move=lambda x, noise, phi: 100 + phi * (x - 100) + 0.6 * noise[0] - 0.8 * noise[1],
    ),
    "array constants": own_linear(
        constants=lambda phi: {
            "row": np.array([100, phi]),
            "matrix": np.array([[0, 1.0], [phi, 0]]),
        },
        move=lambda x, noise, row, matrix: row[0] + matrix[1, 0] * (x - 100) + matrix[0, 1] * noise,
    ),
    "a covariate": own_linear(
        covariates=pd.DataFrame({"level": np.full(200, 100.0)}),
        move=lambda x, noise, phi, level: level + phi * (x - level) + noise,
    ),
    "whole blocks": smc.LinearGaussian(
        lambda phi: phi, 1, 1, lambda scale: scale**2, 0, 1, own_linear().priors
    ),
}


@pytest.mark.parametrize("name", LINEAR)
def test_a_linear_gaussian_model_gets_the_kalman_likelihood_with_no_noise(name):
    y = np.random.default_rng(1).normal(size=200)
    y[[0, 50, 51, 199]] = np.nan
    table = pd.DataFrame({"phi": [0.9, -0.5, 0.0, 0.99], "scale": [1.0, 0.05, 3.0, 0.5]})
    exact = [kalman(y, phi, 1, 1, scale**2, 0, 1).llf for phi, scale in table.to_numpy()]
    loglik = smc.likelihood(y + 100 * (name != "whole blocks"), LINEAR[name], smc.GuidedPF(2))
    np.testing.assert_allclose(loglik.batch(table, seed=1), exact, atol=1e-4)


def test_any_other_estimator_takes_the_rows_in_turn(eurusd):
    table, loglik = scattered(3), smc.likelihood(eurusd[:50], None, smc.BPF(16))
    assert list(loglik.batch(table, [4, 5, 6])) == [loglik(table.iloc[k], 4 + k) for k in range(3)]
    assert len(set(loglik.batch(table.iloc[[0, 0, 0]], seed=1))) == 3
    assert list(loglik.batch(table[:2], seed=1)) == list(loglik.batch(table, seed=1)[:2])
    assert loglik.batch(table[:0]).shape == (0,)
    smooth = smc.likelihood(eurusd[:50], None, smc.BPF(16, resampling="continuous"))
    assert list(smooth.batch(table, seed=1)) == [smooth(row, 1) for _, row in table.iterrows()]


@allow.python_model
@allow.warning("GuidedPF could not be checked")
def test_a_model_that_runs_as_python_takes_the_rows_in_turn():
    model = own_linear(log_density=lambda x, y, scale: stats.norm.logpdf(y, x, scale))
    found = smc.likelihood([101.0], model, smc.GuidedPF()).batch({"phi": [0], "scale": [1]})
    assert found == pytest.approx([stats.norm.logpdf(1, 0, 2**0.5)])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: table.assign(phi=[0.5, 1.5, 0.2]), "In row 1 of the table: phi = 1.5"),
        (lambda table: table.assign(mu=[0, 0, np.nan]), "In row 2 of the table: mu = nan"),
        (lambda table: table.drop(columns="mu"), "No value was given for mu"),
        (lambda table: table.assign(nu=5), "no parameter 'nu'"),
        (lambda table: table.assign(mu="low"), "must hold numbers"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(eurusd, change, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.likelihood(eurusd).batch(change(scattered(3)))


def test_a_lane_that_fails_is_named_and_one_that_vanishes_harms_no_other():
    model = own_linear(
        log_density=lambda x, y, t, scale: (
            -0.5 * (y - x) ** 2 + (np.log(2 - scale) if t == 20 else 0.0)
        )
    )
    loglik = smc.likelihood(np.full(60, 100.0), model, smc.GuidedPF(2))
    found = loglik.batch({"phi": [0.5] * 3, "scale": [1, 2, 1.5]}, seed=1)
    assert found[1] == -np.inf
    assert found[2] - found[0] == pytest.approx(np.log(0.5), abs=1e-4)
    with pytest.raises(smc.ModelError, match=r"time step 20.*scale = 3"):
        loglik.batch({"phi": [0.5] * 3, "scale": [1, 3, 1]}, seed=1)


def test_a_fits_estimator_serves_other_data_other_models_and_run_filter(eurusd):
    estimator = BatchedGuidedPF(2, reference=PARAMS)
    run = smc.run_filter(eurusd, None, PARAMS, estimator, seed=1)
    assert run.states.equals(smc.run_filter(eurusd, None, PARAMS, smc.GuidedPF(16), 1).states)
    found = smc.likelihood([101.0], LINEAR["plain"], estimator)({"phi": 0, "scale": 1}, 1)
    assert found == pytest.approx(stats.norm.logpdf(1, 0, 2**0.5))


def test_a_lane_that_strays_to_nan_gets_the_ordinary_filters_estimate(eurusd, monkeypatch):
    filter_lanes = batched.filter_lanes

    def straying(*arguments):
        filter_lanes(*arguments)
        arguments[-2][1] = np.nan

    table, loglik = scattered(3), smc.likelihood(eurusd[:50])
    whole = loglik.batch(table, [1, 2, 3])
    monkeypatch.setattr(batched, "filter_lanes", straying)
    assert list(loglik.batch(table, [1, 2, 3])) == [whole[0], loglik(table.iloc[1], 2), whole[2]]


def test_a_move_that_changes_its_noise_in_place_still_repeats():
    def move(x, noise, out, phi):
        noise *= 0.5
        out[:] = 100 + phi * (x - 100) + noise

    loglik = smc.likelihood([100.0, 101.0, 99.0], own_linear(move=move), smc.GuidedPF())
    found = [loglik.batch({"phi": [0.5], "scale": [1]}, seed=1)[0] for _ in range(3)]
    assert found == pytest.approx([kalman([0, 1, -1], 0.5, 0.25, 1, 1, 0, 1).llf] * 3)


def test_batches_that_miss_likelihood_are_given_up_or_doubted(eurusd, own_sv, monkeypatch):
    choice, run_many = (
        choose_for_sampling(eurusd[:300], own_sv(), None),
        batched.BatchedEvaluator.run_many,
    )
    assert choice.evaluator.lanes > 1
    assert doubts_at(choice, PARAMS) == []
    monkeypatch.setattr(batched.BatchedEvaluator, "run_many", lambda *given: run_many(*given) - 5)
    assert [doubt.kind for doubt in doubts_at(choice, PARAMS)] == [Kind.GUIDE]
    assert choose_for_sampling(eurusd[:300], own_sv(), None).evaluator.lanes == 1


@pytest.mark.parametrize(
    ("move", "steady"),
    [
        (LINEAR["plain"].move, True),
        (lambda x, noise, phi, t: 100 + phi * (x - 100) + noise * (1 + (t > 40)), False),
        (lambda x, noise, phi: 100 + phi * np.sin(x) + noise, False),  # hidden at phi = 0
        (lambda x, noise, phi: 100 + phi * min(x - 100, 4.0) + noise, False),
    ],
    ids=["linear", "changing", "curved", "kinked"],
)
def test_only_a_linear_and_unchanging_move_is_probed_just_once(move, steady):
    y = 100 + np.random.default_rng(0).normal(size=60)
    estimator = BatchedGuidedPF(reference={"phi": 0.0, "scale": 1.0})
    assert bind(y, own_linear(move=move), estimator)._reference.steady is steady
