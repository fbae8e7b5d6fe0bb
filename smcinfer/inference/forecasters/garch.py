"""GJR-GARCH and EGARCH from `arch`, each of order (1, 1, 1) with a constant mean and skew-t errors.

A missing return is passed over, so it leaves the variance as it is.
"""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smcinfer.errors import InputError
from smcinfer.inference.forecasters.contract import (
    USUAL_REFIT,
    Forecaster,
    Issue,
    Laws,
    Memory,
    Plan,
    schedule,
)
from smcinfer.inference.forecasters.laws import Exact, Simulated
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.series.observations import label

KINDS = {"gjr": ("GARCH", "GJR-GARCH"), "egarch": ("EGARCH", "EGARCH")}  # in arch, and in print
_LEAST_RETURNS, _FEW_RETURNS = 10, 250
_WILDEST = 1e10
_MOST_SKEW = 0.999  # at 1, one half of the law has no width


class _Estimate(NamedTuple):
    """From the returns at positions `first` to `stop`, multiplied by `scale`."""

    params: list[float]  # the mean, four of the variance, nu and skew
    scale: float
    first: int
    stop: int


class Garch(Forecaster):
    def __init__(self, kind: str) -> None:
        self._process, self._title = KINDS[kind]

    def describe(self, plan: Plan) -> str:
        refits = schedule(plan, plan.refit or USUAL_REFIT)
        return f"arch's {self._title} with a constant mean and skew-t errors, {refits}"

    def issues(self, plan: Plan, start: int, memory: Memory | None) -> Iterator[Issue]:
        refit = plan.refit or USUAL_REFIT
        estimate = None if memory is None else _Estimate(*memory.values["estimate"])
        failures: list[int] = [] if memory is None else memory.values["failures"]
        for times in plan.stretches(start, refit):
            if estimate is None or plan.is_refit(times.start, refit):
                estimate, converged = self._estimate(plan, times.start, estimate)
                failures = failures if converged else [*failures, times.start]
            kept = partial(Memory, {"estimate": estimate, "failures": failures}, {})
            yield Issue(times, partial(self._laws, plan, estimate), _doubts(plan, failures), kept)

    def _model(self, returns: Floats | None, rescale: bool = False) -> Any:
        from arch import arch_model

        process: Any = self._process
        return arch_model(returns, vol=process, p=1, o=1, q=1, dist="skewt", rescale=rescale)

    def _estimate(self, plan: Plan, t: int, last: _Estimate | None) -> tuple[_Estimate, bool]:
        """arch's search can fail in silence, which shows if the last estimate fits better."""
        from arch.utility.exceptions import StartingValueWarning

        first = plan.first_learnt(t)
        returns = _present(plan, first, t)
        if np.count_nonzero(returns) < _LEAST_RETURNS:
            raise InputError(
                f"{self._title} needs {_LEAST_RETURNS} returns other than zero, and those up to "
                f"{label(plan.y.index[t - 1])} have fewer: use a longer window."
            )
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore", StartingValueWarning)
            fit = self._model(returns, rescale=True).fit(disp="off", show_warning=False)
            found = _Estimate(fit.params.tolist(), float(fit.scale), first, t)
            if last is None:
                return found, not fit.convergence_flag
            model = self._model(last.scale * returns)
            floor = model.fix(last.params).loglikelihood
            height = fit.loglikelihood + len(returns) * np.log(found.scale / last.scale)
            if not fit.convergence_flag and not height < floor:
                return found, True
            again = model.fit(disp="off", show_warning=False, starting_values=last.params)
        improved = not again.convergence_flag and again.loglikelihood >= floor - 1e-6
        params = again.params.tolist() if improved else last.params
        return _Estimate(params, last.scale, first, t), improved

    def _laws(self, plan: Plan, estimate: _Estimate, horizon: int, origins: np.ndarray) -> Laws:
        model, (mean, *dynamics, nu, skew) = self._model(None), estimate.params
        skew = float(np.clip(skew, -_MOST_SKEW, _MOST_SKEW))
        scale, first, process = estimate.scale, estimate.first, model.volatility
        errors = scale * _present(plan, first, origins[-1]) - mean
        known = plan.y.iloc[first:].notna().to_numpy().cumsum()[origins - first - 1]
        learnt = errors[: len(_present(plan, first, estimate.stop))]
        # arch would take the variance's start and its limits from later returns too.
        begun, limits = process.backcast(learnt), process.variance_bounds(learnt)
        limits = np.tile([limits.min(), limits.max()], (len(errors), 1))
        forecast = partial(process.forecast, np.array(dynamics), backcast=begun)
        if horizon == 1:
            variances = forecast(errors, var_bounds=limits, start=int(known[0]) - 1).forecasts
            variances = variances[known - known[0], 0] / scale**2
            return Exact.of("sv-skew-t", mean / scale, variances, nu=nu, skew=skew)
        paths = plan.paths(origins)
        strata = model.distribution.ppf((np.arange(paths) + 0.5) / paths, [nu, skew])
        draws = plan.rng(origins[0], horizon).permuted(np.tile(strata, (horizon, 1)), axis=1).T
        simulate = partial(
            forecast, horizon=horizon, method="simulation", simulations=paths, rng=lambda _: draws
        )
        with np.errstate(all="ignore"):  # a path that explodes must still count
            futures = (simulate(errors[:k], var_bounds=limits[:k]).shocks[0].T for k in known)
            finite = (np.nan_to_num(each).clip(-_WILDEST, _WILDEST) for each in futures)
            return Simulated(np.array([plan.total((mean + each) / scale) for each in finite]))


def _present(plan: Plan, first: int, stop: int) -> Floats:
    returns = plan.y.to_numpy()[first:stop]
    return returns[~np.isnan(returns)]


def _doubts(plan: Plan, failures: list[int]) -> list[str]:
    found = []
    if (count := len(_present(plan, plan.first_learnt(plan.start), plan.start))) < _FEW_RETURNS:
        found.append(
            f"The first estimate rests on {count} returns, which is few for GARCH, so it is a weak "
            f"rival: give it {_FEW_RETURNS} or more."
        )
    if failures:
        found.append(
            f"arch found no maximum at {len(failures)} refit(s), first on the data up to "
            f"{label(plan.y.index[failures[0] - 1])}. Any earlier estimate was kept."
        )
    return found
