"""Seeded runs whose results at release 87f4a20 are in values.json.

Each case returns numbers by name, and those that are random take a seed. Every new run names its
estimator, because a later release may choose a better default.
"""

import contextlib
import io
import json
import shutil
from functools import partial
from pathlib import Path

import numpy as np

import smcinfer as smc
from smcinfer.cli.main import main

SAVED = Path(__file__).parents[2] / "saved"
PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}
JITTER = {"mu": 1e-3, "phi": 1e-4, "sigma": 1e-4}
SHORT = {"draws": 60, "warmup": 100, "chains": 2, "seed": 1}
CHECKPOINTED = SHORT | {"draws": 150}
SYSTEM = (
    [[0.8, 0.2], [-0.1, 0.6]],
    [[0.3, 0.1], [0.1, 0.2]],
    [[1.0, 0.0], [0.5, 1.0], [-0.4, 0.3]],
    [[1.0, 0.5, 0.2], [0.5, 1.5, -0.3], [0.2, -0.3, 0.8]],
    [0.5, -0.5],
    [[1.0, 0.3], [0.3, 0.5]],
)

ON_SV = [
    *(
        smc.BPF(50, resampling=scheme)
        for scheme in ("systematic", "stratified", "multinomial", "residual", "continuous")
    ),
    smc.BPF(50, ess_threshold=0),
    smc.BPF(50, ess_threshold=1),
    smc.NuPF(50),
    smc.NuPF(50, 0.5, selection="independent", guard=False),
    smc.NuPF(50, move="random", nudged=10),
    smc.GuidedPF(16),
    smc.GuidedPF(16, resampling="continuous"),
    smc.PSPF(50),
    smc.PSPF(50, bandwidth=0.8),
    smc.APF(50),
]
ON_SV_VARIANTS = [smc.BPF(50), smc.NuPF(50), smc.GuidedPF(16)]
ON_LINEAR = [
    smc.BPF(50),
    smc.NuPF(50),
    smc.ProperNuPF(30, 0.3, nudged=10),
    smc.APF(30),
    smc.OptimalPF(8),
    smc.OptimalPF(8, fully_adapted=True),
    smc.EPF(20),
    smc.UPF(20),
    smc.ImplicitPF(8),
    smc.ImplicitPF(8, "extended"),
    smc.ImplicitPF(8, "iterative"),
    smc.ImplicitPF(8, "iterative", spread=1),
    smc.PSPF(50),
    smc.PSPF(50, update="augmented"),
    smc.PSPF(50, resampling="systematic"),
    smc.RPF(50),
    smc.RPF(50, "pre"),
    smc.Kalman(),
    smc.EKF(),
    smc.UKF(),
    smc.EnKF(50),
]


def returns(length):
    return smc.datasets.eurusd()[:length]


def with_a_gap(length):
    return returns(length).mask(np.arange(length) == 7)


def persistent(*arguments, **options):
    return smc.StochasticVolatility(*arguments, priors="persistent", **options)


def estimates(y, model, params, estimator, seeds):
    loglik = smc.likelihood(y, model, estimator)
    return {"log_likelihood": [loglik(params, seed=seed) for seed in seeds]}


def on_sv(estimator, errors="normal", leverage=False, seeds=(1, 2)):
    params = PARAMS | ({"nu": 7.0} if errors == "t" else {}) | ({"rho": -0.4} if leverage else {})
    model = smc.StochasticVolatility(errors, leverage=leverage)
    return estimates(with_a_gap(60), model, params, estimator, seeds)


def on_linear(estimator, seeds=(1, 2)):
    y = returns(36).to_numpy().reshape(12, 3).copy()
    y[2] = y[4, 0] = np.nan
    return estimates(y, smc.LinearGaussian(*SYSTEM), {}, estimator, seeds)


def of_draws(fit):
    """The means depend on every draw, and the last draws on their order."""
    draws = fit.posterior.to_dataarray().to_numpy()
    return {
        "particles": fit.estimator.particles,
        "shape": draws.shape,
        "means": draws.mean(axis=(1, 2)),
        "last": draws[:, :2, -1],
        "log_likelihood": fit.sample_stats["log_likelihood_estimate"].mean(),
    }


def of_maximum(result):
    return {"params": result.params, "bse": result.bse, "llf": result.llf}


def of_nested(result):
    return {
        "summary": result.summary(),
        "log_evidence": result.log_evidence,
        "volatility": result.volatility()[["volatility", "lower", "upper"]][-2:],
        "value_at_risk": result.value_at_risk[-2:],
    }


def fitted(estimator, seed, **options):
    return smc.fit(with_a_gap(40), persistent(), estimator, **SHORT | {"seed": seed}, **options)


def by_emcee(seed):
    return smc.plugins.emcee.sample(with_a_gap(40), persistent(), smc.BPF(32), 30, 20, 8, seed)


def maximised(estimator):
    return smc.mle(returns(150), None, estimator, seed=1, repeats=2)


def learned(model, start, seed):
    jitter = {name: JITTER.get(name, 1e-3) for name in model.priors}
    return smc.nested(with_a_gap(60), model, smc.BPF(32), 50, seed, start=start, jitter=jitter)


def smoothed(name):
    fit = smc.load(SAVED / name)
    return of_draws(fit) | {
        "volatility": fit.volatility(paths=20)[["volatility", "lower", "upper"]][::6],
        "forecast": fit.forecast(2, paths=20)[["volatility", "var_1", "es_5"]],
    }


def extended(name):
    return of_draws(smc.load(SAVED / name).extend(30))


def updated(name):
    return of_nested(smc.load(SAVED / name).update(returns(70)))


def resumed(folder):
    path = shutil.copy(SAVED / "fit-v1-unfinished.nc", folder)
    return of_draws(smc.fit(returns(40), **CHECKPOINTED, checkpoint=path, resume=True))


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([*arguments, "--json"]) == 0
    return json.loads(out.getvalue())


def resumed_by_command(folder):
    path = shutil.copy(SAVED / "fit-v1-unfinished.nc", folder / "fit.nc")
    options = [f"--{name}={value}" for name, value in CHECKPOINTED.items()]
    printed("fit", "eurusd", "--end=2015-02-26", *options, f"--out={folder}", "--resume")
    return of_draws(smc.load(path))


def updated_by_command(folder):
    path = shutil.copy(SAVED / "nested-v1-default.nc", folder)
    document = printed("nested", "eurusd", "--end=2015-04", f"--state={path}")
    return of_nested(smc.load(path)) | {
        "printed": [document["observations"], document["log_evidence"]]
    }


LIKELIHOODS = {
    **{f"sv {each}": partial(on_sv, each) for each in ON_SV},
    **{
        f"sv-{name} {each}": partial(on_sv, each, *variant)
        for name, variant in [
            ("t", ("t", False)),
            ("leverage", ("normal", True)),
            ("t-leverage", ("t", True)),
        ]
        for each in ON_SV_VARIANTS
    },
    **{f"linear {each}": partial(on_linear, each) for each in ON_LINEAR},
}
METHODS = {
    "fit BPF": lambda seed=1: of_draws(fitted(smc.BPF(32), seed)),
    "fit NuPF": lambda seed=1: of_draws(fitted(smc.NuPF(32), seed)),
    "fit GuidedPF with a pilot run": lambda seed=1: of_draws(fitted(smc.GuidedPF(), seed)),
    "fit by a random walk": lambda seed=1: of_draws(
        fitted(smc.BPF(32), seed, proposal="random-walk")
    ),
    "fit by emcee": lambda seed=1: of_draws(by_emcee(seed)),
    "nested from the prior": lambda seed=1: of_nested(learned(persistent(), "prior", seed)),
    "nested with t errors and leverage": lambda seed=1: of_nested(
        learned(persistent("t", leverage=True), "prior", seed)
    ),
    "nested from a fit": lambda seed=1: of_nested(
        learned(persistent(), fitted(smc.BPF(32), seed), seed)
    ),
}
MAXIMA = {
    "mle GuidedPF": lambda: of_maximum(maximised(smc.GuidedPF(16, resampling="continuous"))),
    "mle PSPF": lambda: of_maximum(maximised(smc.PSPF(64))),
}
FITS = ["fit-v1.nc", "fit-v2.nc", "fit-v1-default.nc", "fit-v1-t-leverage.nc"]
FILES = {
    **{f"smooth {name}": partial(smoothed, name) for name in FITS},
    **{f"extend {name}": partial(extended, name) for name in FITS},
    **{f"update {n}": partial(updated, n) for n in ("nested-v1.nc", "nested-v1-default.nc")},
    "load mle-v1.nc": lambda: of_maximum(smc.load(SAVED / "mle-v1.nc")),
}
# These write to the file, so each takes a folder for its copy.
FILES_IN_PLACE = {
    "resume fit-v1-unfinished.nc": resumed,
    "smcinfer fit --resume": resumed_by_command,
    "smcinfer nested --state": updated_by_command,
}


def plain(numbers):
    return {name: np.asarray(values, float).ravel().tolist() for name, values in numbers.items()}
