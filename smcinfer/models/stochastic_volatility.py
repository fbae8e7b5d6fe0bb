"""The stochastic-volatility model, in the conventions of R's stochvol.

y[t] = exp(h[t] / 2) eps[t]
h[t+1] = mu + phi (h[t] - mu) + sigma eta[t],    h[0] ~ N(mu, sigma^2 / (1 - phi^2))
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from smcinfer.errors import InputError, require_choice
from smcinfer.kernels.jit import Floats
from smcinfer.models.model import Model

PRIOR_SETS = {
    "stochvol": {
        "mu": stats.norm(0, 100),
        "phi": stats.beta(5, 1.5, loc=-1, scale=2),
        "sigma": stats.halfnorm(scale=1),
    },
    "persistent": {
        "mu": stats.norm(0, 1),
        "phi": stats.beta(120, 2),
        "sigma": stats.gamma(2, scale=0.1),
    },
}
_BOUNDS = {"mu": (-math.inf, math.inf), "phi": (-1.0, 1.0), "sigma": (0.0, math.inf)}
_LOG_TWO_PI = math.log(2 * math.pi)
_MOST_ZEROS = 0.05


def _initial(noise: float, mu: float, phi: float, sigma: float) -> float:
    return mu + sigma / math.sqrt((1.0 - phi) * (1.0 + phi)) * noise


def _move(x: float, noise: float, mu: float, phi: float, sigma: float) -> float:
    return mu + phi * (x - mu) + sigma * noise


def _squared_shock(x: float, y: float) -> float:
    return y * y * np.exp(-x) if y != 0.0 else 0.0  # never 0 * inf


def _log_density(x: float, y: float) -> float:
    return -0.5 * (_LOG_TWO_PI + x + _squared_shock(x, y))


def _gradient(x: float, y: float) -> float:
    return 0.5 * (_squared_shock(x, y) - 1.0)


def _observe(x: float, rng: np.random.Generator) -> float:
    return np.exp(x / 2) * rng.standard_normal()


def _guess(y: Floats) -> dict[str, float]:
    moves = np.abs(y[np.abs(y) > 0])
    level = {"mu": 2 * math.log(np.median(moves) / stats.norm.ppf(0.75))} if moves.size else {}
    return level | {"phi": 0.9, "sigma": 0.3}


class StochasticVolatility(Model):
    """Returns whose log variance h follows a stationary AR(1) process with mean mu.

    Args:
        errors: The law of the return's shock.
        leverage: Whether that shock is correlated with the next move of h.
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
        require_choice("errors", errors, ("normal",))
        if leverage:
            raise InputError("The model with leverage is not available.")
        if not isinstance(priors, Mapping):
            require_choice("priors", priors, PRIOR_SETS)
            priors = PRIOR_SETS[priors]
        for name in priors:
            require_choice("A prior's name", name, _BOUNDS)
        vars(self).update(errors=errors, leverage=bool(leverage))
        super().__init__(
            priors={**PRIOR_SETS["stochvol"], **priors},
            initial=_initial,
            move=_move,
            log_density=_log_density,
            gradient=_gradient,
            observe=_observe,
            guess=_guess,
            fixed=fixed,
            bounds=_BOUNDS,
            state_names=("h",),
            name="sv",
            description="y[t] = exp(h[t] / 2) eps[t]\nh[t+1] = mu + phi (h[t] - mu) + sigma eta[t]",
        )

    def _concerns(self, y: Floats) -> list[str]:
        zeros, observed = np.count_nonzero(y == 0), np.count_nonzero(~np.isnan(y))
        if zeros <= _MOST_ZEROS * observed:
            return []
        return [
            f"{zeros} of {observed} returns are exactly zero, which drives sigma upwards: "
            "demean the returns, or mark stale days as missing."
        ]
