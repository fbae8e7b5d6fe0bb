"""A statsmodels `GenericLikelihoodModel` over a simulated likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike
from statsmodels.base.model import (
    GenericLikelihoodModel,
    GenericLikelihoodModelResults,
    LikelihoodModelResults,
)

from smcinfer.errors import InputError, resolve_seed, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.defaults import choose_smooth
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.engine.loop import new_record
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.mle.derivatives import Derivatives
from smcinfer.inference.mle.optimum import Optimizer
from smcinfer.inference.mle.result import MLEResult
from smcinfer.inference.mle.run import maximised
from smcinfer.inference.mle.surface import Surface
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.plugins.points import as_point
from smcinfer.series.observations import Data

__all__ = ["SimulatedLikelihoodModel"]

_METHODS = {"nm": "Nelder-Mead", "lbfgs": "L-BFGS-B", "ncg": "Newton-CG", "newton": "trust-exact"}
_USUAL_METHOD = "lbfgs"
_ONLINE_PARTICLES = 4096


class SimulatedLikelihoodModel(GenericLikelihoodModel):
    """Parameters are the model's free ones, in their own units and in the order of `exog_names`.

    Args:
        estimator: As for `smcinfer.mle`, which also chooses the particle count if there is none.
        seed: Fixes the filter's random numbers. If None, one is drawn and kept as `seed`.
    """

    def __init__(
        self,
        y: Data,
        model: Model | None = None,
        estimator: Estimator | None = None,
        seed: int | None = None,
    ) -> None:
        self._choice, self.seed = choose_smooth(y, model, estimator), resolve_seed(seed)
        self._requested = self._choice.evaluator
        names = list(self._requested.parameters.free)
        if not names:
            raise InputError("Every parameter is fixed, so there is nothing to estimate.")
        self._observed = ~np.isnan(self._requested.spec.scored(self._requested.y)).all(axis=1)
        if not self._observed.any():
            raise InputError("Every observation is missing, so there is no likelihood to maximise.")
        super().__init__(self._requested.y[self._observed], extra_params_names=names)

    def loglike(self, params: ArrayLike) -> float:
        """-inf outside the parameters' bounds."""
        surface, point = self._surface, self._point(params)
        return surface(self._derivatives.position(point)) if surface.holds(point) else -np.inf

    def nloglike(self, params: ArrayLike) -> float:
        return -self.loglike(params)

    def loglikeobs(self, params: ArrayLike) -> Floats:
        """The log predictive density of each observation that is not missing."""
        if self.loglike(params) == -np.inf:
            return np.full(len(self.endog), -np.inf)
        return self._terms(self._derivatives.position(self._point(params)))

    def score(self, params: ArrayLike) -> Floats:
        return self._derivatives.gradient(self._point(params))

    def score_obs(self, params: ArrayLike) -> Floats:
        return self._derivatives.gradient(self._point(params), self._terms)

    def hessian(self, params: ArrayLike) -> Floats:
        return self._derivatives.hessian(self._point(params))

    def fit(
        self,
        start_params: ArrayLike | Mapping[str, float] | None = None,
        method: Optimizer = _USUAL_METHOD,
        *,
        cov_type: str = "nonrobust",
        cov_kwds: Mapping[str, Any] | None = None,
        use_t: bool | None = None,
        disp: bool = False,
        maxiter: int | None = None,
    ) -> "SimulatedLikelihoodResults":
        """Maximise as `smcinfer.mle` does. `disp` shows a progress bar.

        `method` is a name from statsmodels or from `scipy.optimize.minimize`, or a function.
        """
        if maxiter is not None:
            warn("maxiter has no effect: the search ends by its distance from the maximum.")
        found = self._usual_fit
        if start_params is not None or method != _USUAL_METHOD:
            start = None
            if start_params is not None:
                start = dict(zip(self.exog_names, self._point(start_params), strict=True))
            optimizer = _METHODS.get(method, method) if isinstance(method, str) else method
            settled = replace(self._choice, evaluator=self._surface.evaluator)
            found = maximised(settled, self.seed, optimizer, start=start, progress=disp)
        for sentence in found.warnings:
            warn(sentence)
        inner = LikelihoodModelResults(
            self,
            found.params.to_numpy(copy=True),
            found.cov_params().to_numpy(),
            cov_type=cov_type,
            cov_kwds=dict(cov_kwds or {}),
            use_t=use_t,
        )
        inner.mle_retvals = {"converged": found.converged}
        inner.mle_settings = {"optimizer": found.optimizer}
        inner.smcinfer = found
        return SimulatedLikelihoodResults(self, inner)

    @cached_property
    def _usual_fit(self) -> MLEResult:
        """It settles the particle count and the steps, so that `loglike` never changes."""
        return maximised(self._choice, self.seed)

    @cached_property
    def _surface(self) -> Surface:
        requested = self._requested
        return Surface(bind(requested.y, requested.model, self._usual_fit.estimator), self.seed)

    @cached_property
    def _derivatives(self) -> Derivatives:
        return Derivatives(self._surface, self._usual_fit.params.to_dict())

    @cached_property
    def _online(self) -> FilterEvaluator:
        """The guided filter sees later data, so its terms are not predictive densities."""
        own = self._surface.evaluator
        if isinstance(own, FilterEvaluator) and own.estimator.online:
            return own
        return bind_filter(own.y, own.model, BPF(_ONLINE_PARTICLES, resampling="continuous"))

    def _terms(self, position: Floats) -> Floats:
        """Shifted alike, by the two filters' small difference, so that they sum to `loglike`."""
        online = self._online
        record = new_record(online.model.state_dim, online.particles, moments=len(online.y))
        online.observe(self._surface.values_at(position), self.seed, record)
        terms = record.increments[self._observed]
        return terms + (self._surface(position) - terms.sum()) / len(terms)

    def _point(self, params: Any) -> Floats:
        return as_point(params, self._requested.parameters)


class SimulatedLikelihoodResults(GenericLikelihoodModelResults):
    """`smcinfer` is the same fit as an `MLEResult`, with its simulation error and forecasts."""

    smcinfer: MLEResult

    def summary(self, *arguments: Any, **options: Any) -> Any:
        table, found = super().summary(*arguments, **options), self.smcinfer
        notes = [f"Likelihood by {found.estimator}, seed {found.seed}."]
        if found.llf_error:
            errors = ", ".join(f"{name} {sd:.2g}" for name, sd in found.simulation_error.items())
            notes.append(f"Simulation error: log-likelihood {found.llf_error:.2g}, {errors}.")
        table.add_extra_txt(notes + [f"Warning: {line}" for line in found.warnings])
        return table

    def bootstrap(self, *arguments: Any, **options: Any) -> NoReturn:
        raise InputError(
            "Resampling single observations would destroy their dependence: "
            "refit series from the model's simulate instead."
        )
