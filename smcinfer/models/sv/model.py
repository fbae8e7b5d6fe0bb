"""The four stochastic-volatility models, with their priors."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from smcinfer.errors import require_choice
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.family import Family, Transition
from smcinfer.models.model import Model
from smcinfer.models.priors import from_record, to_record
from smcinfer.models.sv.errors import ERROR_LAWS, ErrorLaw
from smcinfer.models.sv.law import VolatilityLaw
from smcinfer.models.sv.start import quasi_likelihood_fit

_SHARED_PRIORS = {"nu": stats.expon(loc=2, scale=10), "rho": stats.beta(4, 4, loc=-1, scale=2)}
PRIOR_SETS = {
    "stochvol": {
        "mu": stats.norm(0, 100),
        "phi": stats.beta(5, 1.5, loc=-1, scale=2),
        "sigma": stats.halfnorm(scale=1),
        **_SHARED_PRIORS,
    },
    "persistent": {
        "mu": stats.norm(0, 1),
        "phi": stats.beta(120, 2),
        "sigma": stats.gamma(2, scale=0.1),
        **_SHARED_PRIORS,
    },
}
# By name: the errors, and whether there is leverage.
VARIANTS = {
    "sv": ("normal", False),
    "sv-t": ("t", False),
    "sv-leverage": ("normal", True),
    "sv-t-leverage": ("t", True),
}
_BOUNDS = {
    "mu": (-math.inf, math.inf),
    "phi": (-1.0, 1.0),
    "sigma": (0.0, math.inf),
    "nu": (2.0, math.inf),
    "rho": (-1.0, 1.0),
}


# Values that suit daily percent returns, for simulation.
TYPICAL_VALUES = {"mu": -1.0, "phi": 0.97, "sigma": 0.17, "nu": 8.0, "rho": -0.4}
SAVED_AS = "stochastic_volatility"
# A zero return's density grows like exp(sigma^2 / 8), so a handful of them would make the
# posterior improper, far beyond any sigma that real returns support.
_PRIOR_LIMITS = {"sigma": (0.0, 10.0)}


def _description(errors: ErrorLaw, leverage: bool) -> str:
    link = f", eta[t] correlated by rho with {errors.shock_name}" if leverage else ""
    return (
        f"y[t] = exp(h[t] / 2) eps[t]{errors.description}\n"
        f"h[t+1] = mu + phi (h[t] - mu) + sigma eta[t]{link}"
    )


def _guess(y: Floats) -> dict[str, float]:
    moves = np.abs(y[np.abs(y) > 0])
    level = {"mu": 2 * math.log(np.median(moves) / stats.norm.ppf(0.75))} if moves.size else {}
    return level | {"phi": 0.9, "sigma": 0.3, "nu": 10.0, "rho": 0.0}


class _Family(Family):
    def starts(self, y: Floats) -> list[dict[str, float]]:
        return [quasi_likelihood_fit(y)]


class StochasticVolatility(Model):
    """Returns whose log variance h follows a stationary AR(1) process with mean mu.

    Args:
        errors: "normal", or "t" for Student-t errors with variance 1 and parameter nu.
        leverage: Whether a return's shock is correlated, by rho, with the next move of h.
        priors: "stochvol" or "persistent", or a dict of scipy distributions that replace some of
            the "stochvol" priors.
        fixed: Parameters held at given values.
    """

    errors: str
    leverage: bool

    def __init__(
        self,
        errors: str = "normal",
        leverage: bool = False,
        priors: str | Mapping[str, Any] = "stochvol",
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        require_choice("errors", errors, ERROR_LAWS)
        law, leverage = ERROR_LAWS[errors], bool(leverage)
        names = ["mu", "phi", "sigma", *law.parameters, *(["rho"] if leverage else [])]
        if isinstance(priors, Mapping):
            for name in priors:
                require_choice("A prior's name", name, names)
        else:
            require_choice("priors", priors, PRIOR_SETS)
            priors = PRIOR_SETS[priors]
        vars(self).update(errors=errors, leverage=leverage)
        super().__init__(
            **law.functions(leverage),
            priors={name: priors.get(name, PRIOR_SETS["stochvol"][name]) for name in names},
            guess=_guess,
            fixed=fixed,
            bounds={name: _BOUNDS[name] for name in names},
            state_names=("h",),
            name=next(name for name, kind in VARIANTS.items() if kind == (errors, leverage)),
            description=_description(law, leverage),
        )

    def _family(self) -> Family:
        as_built = type(self) is StochasticVolatility  # a subclass may have changed anything
        records = {name: to_record(prior) for name, prior in self.priors.items()}
        settings = {"errors": self.errors, "leverage": self.leverage, "priors": records}
        return _Family(
            prior_limits=_PRIOR_LIMITS,
            law=VolatilityLaw(ERROR_LAWS[self.errors], self.leverage),
            transition=Transition(smooth_noise=self.noise_dim == 2) if as_built else None,
            suits_guide=as_built,
            saved={SAVED_AS: settings} if as_built and all(records.values()) else {},
        )


def rebuild(saved: Mapping[str, Any], fixed: Mapping[str, float]) -> StochasticVolatility:
    """The model whose `Family.saved` holds these settings."""
    priors = {name: from_record(prior) for name, prior in saved["priors"].items()}
    return StochasticVolatility(saved["errors"], saved["leverage"], priors, fixed)
