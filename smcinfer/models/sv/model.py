"""The four stochastic-volatility models, with their priors."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from smcinfer.errors import require_choice
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.sv import equations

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


def _functions(heavy: bool, leverage: bool) -> dict[str, Any]:
    parts: dict[str, Any] = {
        "initial": equations.initial,
        "move": equations.leverage_move if leverage else equations.move,
        "log_density": equations.t_log_density if heavy else equations.log_density,
        "gradient": equations.t_gradient if heavy else equations.gradient,
        "observe": equations.t_observe if heavy else equations.observe,
        "constants": equations.t_constants if heavy else None,
    }
    if heavy and leverage:
        parts["initial"], parts["move"] = equations.t_leverage_initial, equations.t_leverage_move
        parts["constants"], parts["noise_dim"] = equations.t_leverage_constants, 2
    return parts


def _description(heavy: bool, leverage: bool) -> str:
    error = ", eps Student-t with nu degrees of freedom and variance 1" if heavy else ""
    shock = "the normal part of eps[t]" if heavy else "eps[t]"
    link = f", eta[t] correlated by rho with {shock}" if leverage else ""
    return f"y[t] = exp(h[t] / 2) eps[t]{error}\nh[t+1] = mu + phi (h[t] - mu) + sigma eta[t]{link}"


def _guess(y: Floats) -> dict[str, float]:
    moves = np.abs(y[np.abs(y) > 0])
    level = {"mu": 2 * math.log(np.median(moves) / stats.norm.ppf(0.75))} if moves.size else {}
    return level | {"phi": 0.9, "sigma": 0.3, "nu": 10.0, "rho": 0.0}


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
    # A zero return's density grows like exp(sigma^2 / 8), so a handful of them would make the
    # posterior improper, far beyond any sigma that real returns support.
    _prior_limits: ClassVar[Mapping[str, tuple[float, float]]] = {"sigma": (0.0, 10.0)}

    def __init__(
        self,
        errors: str = "normal",
        leverage: bool = False,
        priors: str | Mapping[str, Any] = "stochvol",
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        require_choice("errors", errors, ("normal", "t"))
        heavy, leverage = errors == "t", bool(leverage)
        names = ["mu", "phi", "sigma"] + ["nu"] * heavy + ["rho"] * leverage
        if isinstance(priors, Mapping):
            for name in priors:
                require_choice("A prior's name", name, names)
        else:
            require_choice("priors", priors, PRIOR_SETS)
            priors = PRIOR_SETS[priors]
        vars(self).update(errors=errors, leverage=leverage)
        super().__init__(
            **_functions(heavy, leverage),
            priors={name: priors.get(name, PRIOR_SETS["stochvol"][name]) for name in names},
            guess=_guess,
            fixed=fixed,
            bounds={name: _BOUNDS[name] for name in names},
            state_names=("h",),
            name=next(name for name, kind in VARIANTS.items() if kind == (errors, leverage)),
            description=_description(heavy, leverage),
        )
