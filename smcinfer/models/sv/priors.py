"""The default priors of SV that owe nothing to the data, with the bounds and a place to start."""

import math
from typing import Any

from scipy import stats

from smcinfer.errors import require_choice
from smcinfer.models.sv import measure
from smcinfer.models.sv.errors import ERROR_LAWS

_OF_ERRORS = {name: prior for law in ERROR_LAWS.values() for name, prior in law.priors.items()}
_SHARED = {
    **_OF_ERRORS,
    "rho": stats.beta(4, 4, loc=-1, scale=2),
    "jump_chance": stats.beta(2, 50),
    **measure.PRIORS,
}
PRIOR_SETS = {
    "stochvol": {
        "mu": stats.norm(0, 100),
        "phi": stats.beta(5, 1.5, loc=-1, scale=2),
        "sigma": stats.halfnorm(scale=1),
        **_SHARED,
    },
    "persistent": {
        "mu": stats.norm(0, 1),
        "phi": stats.beta(120, 2),
        "sigma": stats.gamma(2, scale=0.1),
        **_SHARED,
    },
}
BOUNDS: dict[str, Any] = {
    "phi": (-1.0, 1.0),
    "sigma": (0.0, math.inf),
    **{name: tuple(map(float, prior.support())) for name, prior in _OF_ERRORS.items()},
    "rho": (-1.0, 1.0),
    "jump_chance": (0.0, 1.0),
    "jump_sd": (0.0, math.inf),
    "realised_sd": (0.0, math.inf),
}
# Far beyond any sigma that returns support. It keeps a proposal's states from overflowing, and
# sets the scale on which saved fits hold their positions.
PRIOR_LIMITS = {"sigma": (0.0, 10.0)}
GUESS = {
    **{"phi": 0.9, "sigma": 0.3, "rho": 0.0, "jump_chance": 0.02, "jump_mean": 0.0},
    **{name: value for law in ERROR_LAWS.values() for name, value in law.guess.items()},
    **measure.GUESS,
}


def basic_priors(name: str) -> dict[str, Any]:
    """The priors in which the named sets differ."""
    require_choice("priors", name, PRIOR_SETS)
    return {k: prior for k, prior in PRIOR_SETS[name].items() if k not in _SHARED}
