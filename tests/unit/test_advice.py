"""Whatever a refusal advises is accepted: each method is tried with each estimator and model."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from tests.helpers import allow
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
METHODS = {
    "likelihood": lambda y, model, estimator: smc.likelihood(y, model, estimator)({"a": 0.5}),
    "run_filter": lambda y, model, estimator: smc.run_filter(y, model, {"a": 0.5}, estimator),
    "fit": smc.fit,
    "mle": smc.mle,
    "nested": smc.nested,
    "statsmodels": lambda y, model, estimator: SimulatedLikelihoodModel(y, model, estimator),
}
ESTIMATORS = {
    name: kind()
    for name in smc.__all__
    if isinstance(kind := getattr(smc, name), type) and smc.Estimator in kind.__mro__[1:]
}
SMOOTH = [smc.BPF(resampling="continuous"), smc.GuidedPF(resampling="continuous")]


class Accepted(BaseException):
    """The call got as far as compiling the model for its filter."""


@pytest.fixture(autouse=True)
def stop_at_the_first_run(monkeypatch):
    """A default's probes run before it is chosen, so they are left out and it is BPF."""

    def program(self, values, quietly=False):
        raise LookupError if quietly else Accepted

    monkeypatch.setattr(FilterEvaluator, "program", program)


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


@allow.warning("could not be checked", "posterior is approximate")
@pytest.mark.parametrize("kind", MODELS)
def test_no_refusal_advises_a_call_that_is_refused(kind):
    model, followed = smc.Model(**MODELS[kind]), 0
    y = pd.concat({"a": Y, "b": Y}, names=["site"]) if model.units else Y
    for method in METHODS:
        for estimator in (None, *ESTIMATORS.values(), *SMOOTH):
            message = refusal(method, y, model, estimator)
            for name, other in advised(message, method):
                assert not refusal(name, y, model, other), (method, estimator, message)
                followed += 1
    assert followed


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
