"""Student-t errors, in the conventions of stochvol.

    eps = sqrt(tau) shock,    tau ~ InverseGamma(nu / 2, (nu - 2) / 2),    shock ~ N(0, 1)

`tails` holds nu, the log of the peak density, 1 / (nu - 2) and, with leverage, `chi_polynomial`.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special, stats

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.vector_math import inverse_root
from smcinfer.models.roles import Noises
from smcinfer.models.sv.equations import correlated, squared_error, standardised
from smcinfer.models.sv.errors.base import Compiled, Draws, ErrorLaw

_NODES = hermegauss(16)[0]
_LAST_NODE = float(_NODES[-1])
_NODE_PROBABILITIES = special.ndtr(_NODES)
_INTERPOLATE = np.linalg.inv(np.vander(_NODES / _LAST_NODE))


def chi_polynomial(nu: float | Floats) -> Floats:
    """It turns a normal draw into a chi draw with nu + 1 degrees of freedom.

    It interpolates the exact quantiles, with a root mean square relative error below 2e-6.
    """
    shapes = (np.asarray(nu)[..., None, None] + 1) / 2
    quantiles = np.sqrt(2 * special.gammaincinv(shapes, _NODE_PROBABILITIES))
    # A product of matrices would round each nu's differently in different company.
    return np.asarray((_INTERPOLATE * quantiles).sum(axis=-1))


def _log_density(h: float, error: float, tails: Floats) -> float:
    nu = tails[0]
    return tails[1] - 0.5 * (h + (nu + 1.0) * np.log1p(squared_error(h, error) * tails[2]))


def _gradient(h: float, error: float, tails: Floats) -> float:
    nu = tails[0]
    return 0.5 * (nu - (nu + 1.0) * (nu - 2.0) / (nu - 2.0 + squared_error(h, error)))


def _observe(h: float, rng: np.random.Generator, tails: Floats) -> float:
    nu = tails[0]
    return np.exp(h / 2) * math.sqrt((nu - 2) / nu) * rng.standard_t(nu)


def _cubic(c: Floats, first: int, z: float) -> float:
    return ((c[first] * z + c[first + 1]) * z + c[first + 2]) * z + c[first + 3]


def _leverage_move(
    h: float, noise: Noises, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> float:
    """Given eps, 1 / tau is a chi-squared with nu + 1 degrees over nu - 2 + eps^2."""
    z = min(max(noise[1] * (1.0 / _LAST_NODE), -1.0), 1.0)
    z4 = (z * z) ** 2  # written out, as a loop here would stop the loop over particles vectorising
    root = _cubic(tails, 3, z) * z4 + _cubic(tails, 7, z)
    root = (root * z4 + _cubic(tails, 11, z)) * z4 + _cubic(tails, 15, z)
    eps = standardised(h, error)
    shock = eps * root * inverse_root(tails[0] - 2.0 + eps * eps)
    return drift + sigma * correlated(noise[0], shock, rho)


class StudentT(ErrorLaw):
    compiled = Compiled(
        _log_density, _gradient, lambda tails: tails[1], _observe, _leverage_move, 2
    )
    priors: ClassVar[Mapping[str, Any]] = {"nu": stats.expon(loc=2, scale=10)}
    guess: ClassVar[Mapping[str, float]] = {"nu": 10.0}
    description = ", eps Student-t with nu degrees of freedom and variance 1"
    shock_name = "the normal part of eps[t]"

    def tails(self, values: Mapping[str, Any], leverage: bool) -> tuple[Any, ...]:
        nu = values["nu"]
        chi = chi_polynomial(nu).T if leverage else ()
        return (nu, self.log_peak(values), 1.0 / (nu - 2.0), *chi)

    def log_density(self, errors: Floats, params: Draws) -> Floats:
        nu = params["nu"]
        return np.asarray(self.log_peak(params) - (nu + 1) / 2 * np.log1p(errors**2 / (nu - 2)))

    def log_peak(self, params: Mapping[str, Any]) -> Any:
        nu = params["nu"]
        if np.ndim(nu) == 2 and (nu == nu[:1]).all():  # the same draws at every time
            nu = nu[:1]
        return -special.betaln(nu / 2, 0.5) - 0.5 * np.log(nu - 2)

    def tail(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        nu = params["nu"]
        return special.stdtr(nu, (-errors if upper else errors) * np.sqrt(nu / (nu - 2)))

    def tail_mean(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        nu = params["nu"]
        above = (nu - 2 + errors**2) / (nu - 1) * np.exp(self.log_density(errors, params))
        return above if upper else -above

    def draw(self, params: Draws, rng: np.random.Generator) -> tuple[Floats, Floats]:
        nu = params["nu"]
        shocks = rng.standard_normal(nu.shape)
        return np.sqrt((nu - 2) / rng.chisquare(nu)) * shocks, shocks

    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        nu = params["nu"]
        return errors * np.sqrt(rng.chisquare(nu + 1) / (nu - 2 + errors**2))
