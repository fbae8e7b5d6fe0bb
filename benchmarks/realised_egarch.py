"""Realised EGARCH (Hansen & Huang 2016) with skew-t errors, the fair rival of SV with a range.

    y[t] = m + s[t] z[t]
    log s2[t+1] = w + b (log s2[t] - w) + t1 z + t2 (z^2 - 1) + g u[t]
    log realised[t] = xi + log s2[t] + d1 z + d2 (z^2 - 1) + u[t],    u ~ N(0, su^2)

It is fitted by maximum likelihood, of the returns and the measure together.
"""

import math
from functools import partial

import numba
import numpy as np
from arch.univariate import SkewStudent
from scipy import optimize

from smcinfer.inference.forecasters.contract import Forecaster, Issue, Memory, schedule
from smcinfer.inference.forecasters.laws import Exact, Simulated

#                 m     w    b     t1     t2   g    xi    d1   d2   su   1 / nu  skew
FIRST = np.array([0.03, 0.5, 0.97, -0.05, 0.02, 0.1, -0.6, 0.0, 0.2, 0.7, 0.12, 0.0])
BOUNDS = [(None, None)] * 2 + [(0, 0.9999)] + [(None, None)] * 6
BOUNDS += [(0.05, 3), (0.004, 0.48), (-0.9, 0.9)]
WILDEST = 15.0  # of log s2, which a z far out would otherwise send beyond any number


@numba.njit
def filtered(params, y, logs):
    """log s2 before each return and after the last, and the log-likelihood."""
    m, w, b, t1, t2, g, xi, d1, d2, su, inverse_nu, skew = params
    nu = 1 / inverse_nu
    c = math.exp(math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)) / math.sqrt(math.pi * (nu - 2))
    shift = 4 * skew * c * (nu - 2) / (nu - 1)
    stretch = math.sqrt(1 + 3 * skew**2 - shift**2)
    levels, total = np.full(len(y) + 1, math.log(np.mean(y[:75] ** 2))), 0.0
    for t in range(len(y)):
        z, u = (y[t] - m) * math.exp(-levels[t] / 2), 0.0
        half = (stretch * z + shift) / (1 + math.copysign(1, stretch * z + shift) * skew)
        total -= (levels[t] + (nu + 1) * math.log1p(half**2 / (nu - 2))) / 2
        if math.isfinite(logs[t]):
            u = logs[t] - xi - levels[t] - d1 * z - d2 * (z * z - 1)
            total -= math.log(su) + (u / su) ** 2 / 2
        moved = w + b * (levels[t] - w) + t1 * z + t2 * (z * z - 1) + g * u
        levels[t + 1] = min(max(moved, -WILDEST), WILDEST)
    return levels, total + len(y) * math.log(stretch * c)


class RealisedEgarch(Forecaster):
    """For returns in percent, with none missing."""

    def __init__(self, realised):
        self._logs = np.log(realised.where(realised > 0))

    def describe(self, plan):
        return f"Realised EGARCH, {schedule(plan, plan.refit)}"

    def issues(self, plan, start, memory):
        y, logs = plan.y.to_numpy(), self._logs.reindex(plan.y.index).to_numpy()
        params = FIRST if memory is None else np.array(memory.values["params"])
        for times in plan.stretches(start, plan.refit):
            if plan.is_refit(t := times.start, plan.refit):
                params = _fitted(params, y[:t], logs[:t])
            levels = filtered(params, y[: times.stop], logs[: times.stop])[0]
            kept = partial(Memory, {"params": params.tolist()}, {})
            yield Issue(times, partial(_laws, plan, params, levels), (), kept)


def _fitted(start, y, logs):
    def loss(params):
        return -filtered(params, y, logs)[1] / len(y)

    return optimize.minimize(loss, start, method="SLSQP", bounds=BOUNDS, tol=1e-9).x


def _laws(plan, params, levels, horizon, origins):
    m, w, b, t1, t2, g, *_, su, inverse_nu, skew = params
    if horizon == 1:
        return Exact.of("sv-skew-t", m, np.exp(levels[origins]), nu=1 / inverse_nu, skew=skew)
    paths, rng, level = plan.paths(origins), plan.rng(origins[0], horizon), levels[origins, None]
    strata = SkewStudent().ppf((np.arange(paths) + 0.5) / paths, [1 / inverse_nu, skew])
    returns = []
    for z in (rng.permutation(strata) for _ in range(horizon)):
        returns.append(m + np.exp(level / 2) * z)
        news = t1 * z + t2 * (z * z - 1) + g * su * rng.standard_normal(paths)
        level = (w + b * (level - w) + news).clip(-WILDEST, WILDEST)
    return Simulated(plan.total(returns))
