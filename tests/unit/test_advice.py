"""Advice works when it is followed. Each method is tried with each estimator and model."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.models.timing import time_concerns
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from tests.helpers import allow
from tests.helpers.formulas import maximise
from tests.helpers.paths import ROOT

Y = pd.Series([1.0, 3.0, 2.0, 4.0])
PLAIN = {
    "priors": {"a": stats.uniform()},
    "initial": lambda noise: noise,
    "move": lambda x, noise, a: a * x + noise,
    "log_density": lambda x, y: -np.sum(np.abs(y - x)),
}
GAUSSIAN = {"observation_mean": lambda x: np.sum(x), "observation_cov": 1.0}
MODELS = {
    "scalar": PLAIN,
    "vector": PLAIN | {"state_dim": 2},
    "Gaussian vector": PLAIN | GAUSSIAN | {"state_dim": 2},
    "counts": PLAIN | {"initial": lambda: 9.0, "move": lambda x, rng, a: rng.binomial(x, a)},
    "panel": PLAIN | {"units": "site"},
}
SHORT = {"draws": 50, "warmup": 20, "chains": 2, "seed": 1}
METHODS = {  # each gives some numbers
    "likelihood": lambda *given: smc.likelihood(*given)({"a": 0.5}),
    "run_filter": lambda y, model, estimator: (
        smc.run_filter(y, model, {"a": 0.5}, estimator).states
    ),
    "fit": lambda *given: smc.fit(*given, **SHORT).summary()["mean"],
    "mle": lambda *given: smc.mle(*given, seed=1, starts=1).llf,
    "nested": lambda *given: smc.nested(*given, 32, seed=1).summary()["mean"],
    "statsmodels": lambda *given: SimulatedLikelihoodModel(*given).loglike(np.array([0.5])),
}
ESTIMATORS = {
    name: kind()
    for name in smc.__all__
    if isinstance(kind := getattr(smc, name), type) and smc.Estimator in kind.__mro__[1:]
}
SMOOTH = [smc.BPF(resampling="continuous"), smc.GuidedPF(resampling="continuous")]


class Accepted(BaseException):
    """The call got as far as compiling the model for its filter."""


def stop_at_the_first_run(self, values, quietly=False):
    """A default's probes run before it is chosen, so they are left out and it is BPF."""
    raise LookupError if quietly else Accepted


def refusal(method, y, model, estimator):
    try:
        METHODS[method](y, model, estimator)
    except (smc.InputError, smc.ModelError) as error:
        return str(error)
    except Accepted:
        pass
    return ""


def advised(message, method):
    """The calls that the message's last clause suggests."""
    advice = re.split(r"[:.] ", message)[-1] if re.search(r"[:.] ", message) else ""
    methods = [name for name in METHODS if re.search(rf"\b{name}\b", advice)]
    others = [ESTIMATORS[name] for name in re.findall(r"\w+", advice) if name in ESTIMATORS]
    others += [None] * ("leave the estimator out" in advice)
    if methods:
        return [(name, other) for name in methods for other in others or [None]]
    return [(method, other) for other in others]


def advised_calls(kind):
    """The data and the model, with a refusal that advises each of the calls."""
    model = smc.Model(**MODELS[kind])
    y = pd.concat({"a": Y, "b": Y}, names=["site"]) if model.units else Y
    calls = {
        call: message
        for method in METHODS
        for estimator in (None, *ESTIMATORS.values(), *SMOOTH)
        for message in [refusal(method, y, model, estimator)]
        for call in advised(message, method)
    }
    assert calls
    return y, model, calls


@allow.warning("could not be checked", "posterior is approximate")
@pytest.mark.parametrize("kind", MODELS)
def test_no_refusal_advises_a_call_that_is_refused(kind, monkeypatch):
    monkeypatch.setattr(FilterEvaluator, "program", stop_at_the_first_run)
    y, model, calls = advised_calls(kind)
    for (method, estimator), message in calls.items():
        assert not refusal(method, y, model, estimator), message


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::smcinfer.SmcinferWarning")  # four observations say little
@pytest.mark.parametrize("kind", ["counts", "vector", "panel"])
def test_an_advised_call_runs_to_an_answer(kind, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(FilterEvaluator, "program", stop_at_the_first_run)
        y, model, calls = advised_calls(kind)
    for (method, estimator), message in calls.items():
        assert np.isfinite(np.asarray(METHODS[method](y, model, estimator))).all(), message


def test_a_parameter_on_the_boundary_can_be_fixed_at_its_estimate():
    def formula(a, b):
        return 3 * a - (b - a) ** 2

    priors = {"a": stats.uniform(), "b": stats.norm()}
    with pytest.warns(smc.SmcinferWarning, match="fix it at its estimate"):
        found = maximise(formula, priors, 0.25, starts=1)
    held = replace(found.model, fixed={"a": found.params["a"]})
    assert smc.mle(found.y, held, found.estimator, seed=1, starts=1).converged


@pytest.mark.parametrize(
    ("times", "advice", "follow"),
    [
        ([1904, 1903, 1902, 1901], "sort_index()", pd.Series.sort_index),
        ([1, 2, 2, 3], "reset_index(drop=True)", lambda y: y.reset_index(drop=True)),
        ([1901, 1902, 1903, 1905], "reindex", lambda y: y.reindex(range(1901, 1906))),
    ],
)
def test_advice_about_the_times_ends_its_warning(times, advice, follow):
    model, y = smc.Model(**PLAIN), Y.set_axis(times)
    assert advice in time_concerns(model, y)[0]
    assert not time_concerns(model, follow(y))


@pytest.mark.parametrize(
    "priors",
    [
        {"a": stats.multivariate_normal([0, 0])},
        {"a": lambda b: stats.norm(b)},
        {("a", "b"): stats.dirichlet([1, 1])},
    ],
)
def test_a_joint_prior_is_pointed_to_a_recipe_that_exists(priors):
    with pytest.raises(ValueError, match="joint or conditional") as refused:
        smc.Model(**PLAIN | {"priors": priors})
    recipe, page = re.findall(r'"(.*?)"', str(refused.value))
    manual = (ROOT / "docs" / "how-to" / "models.md").read_text()
    assert manual.startswith(f"# {page}\n")
    assert f"### {recipe}\n" in manual
