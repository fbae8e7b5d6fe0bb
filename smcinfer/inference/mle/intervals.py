"""Profiles and profile intervals of a result, in the parameters' own units."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from smcinfer.errors import describe_values, warn
from smcinfer.filters.binding import bind
from smcinfer.inference.mle.boundary import margin
from smcinfer.inference.mle.noisy import NoisyRoute, NoisySurface
from smcinfer.inference.mle.optimum import Optimum, quiet_optimisers
from smcinfer.inference.mle.profile import Profile
from smcinfer.inference.mle.route import Route
from smcinfer.inference.mle.smooth import SmoothRoute
from smcinfer.inference.mle.surface import Surface
from smcinfer.inference.result import required_model
from smcinfer.parallel.workers import Workers, thread_count

_REACH = 2.5  # standard errors
_CLEARLY_HIGHER = 0.2
_Z = stats.norm.isf(0.025)


def profile_values(result: Any, name: str, points: int, level: float) -> "pd.Series[float]":
    """Further points are added at each end, until it falls to that level or nears a bound."""
    reaches, axis = np.linspace(-_REACH, _REACH, points), result.params.index.get_loc(name)
    with _reopened(result, 2, f"profile of {name}") as (route, best, pool):
        profile = _profiles(result, route, best)[axis]
        sides = [reaches[: points // 2][::-1], reaches[points // 2 :]]
        below, above = pool.map_each(lambda side: profile.trail(side, level), sides)
    found = [*reversed(below), *above]
    index = pd.Index([route.surface.values_at(each.position)[name] for each in found], name=name)
    return pd.Series([each.value for each in found], index, name="llf")


def profile_intervals(result: Any, z: float) -> pd.DataFrame:
    """With a warning of each end that is a bound, which `attrs["at_bound"]` lists too."""
    relative = np.nan_to_num((result.simulation_error / result.bse).to_numpy())
    tasks = [(axis, side) for axis in range(len(relative)) for side in (-1, 1)]
    with _reopened(result, len(tasks), "profile intervals") as (route, best, pool):
        profiles = _profiles(result, route, best)
        # Noisy runs also blur the fall itself, at the top and at the end.
        wanted = z * np.sqrt(1 + relative**2 + 2 * (best.error / z) ** 2)
        ends = pool.map_each(lambda task: profiles[task[0]].end(task[1], wanted[task[0]]), tasks)

    table = pd.DataFrame(np.nan, result.params.index, [0, 1])
    table.attrs["at_bound"] = at_bound = {}
    pairs = zip(route.surface.supports.items(), np.reshape(ends, (-1, 2)).tolist(), strict=True)
    for (name, support), pair in pairs:
        limits = [support.low, support.high][:: 1 if support.slope(0.0) > 0 else -1]
        values = [limits[k] if math.isinf(u) else support.constrain(u) for k, u in enumerate(pair)]
        table.loc[name] = sorted(values)
        if reached := sorted(limits[k] for k, u in enumerate(pair) if math.isinf(u)):
            at_bound[name] = reached
    if at_bound:
        listed = "; ".join(
            f"{name} to {' and '.join(f'{limit:g}' for limit in limits)}"
            for name, limits in at_bound.items()
        )
        warn(f"A profile interval runs to a bound, since the data set no limit there: {listed}.")
    top = max((each.highest for each in profiles), key=lambda each: each.value, default=best)
    if top.value > best.value + _CLEARLY_HIGHER + margin(best.error, top.error):
        warn(
            f"The estimate is not the maximum, so these intervals are wrong. The log-likelihood is "
            f"{top.value:.2f} at {describe_values(route.surface.values_at(top.position))}: give "
            "those values as start."
        )
    return table


def wald_warnings(result: Any, route: Route, best: Optimum) -> list[str]:
    """Of the parameters whose usual 95% interval is far from the profile's."""
    rows = zip(route.surface.supports.items(), _profiles(result, route, best), strict=True)
    table = result.conf_int()
    names = [
        name
        for (name, support), profile in rows
        if any(profile.misleads(support.unconstrain(end), _Z) for end in table.loc[name])
    ]
    if not names:
        return []
    return [
        f"The log-likelihood is far from a parabola in {', '.join(names)}, so the usual "
        'interval misleads: use conf_int(method="profile").'
    ]


def _profiles(result: Any, route: Route, best: Optimum) -> list[Profile]:
    slopes = route.surface.slopes(best.position)
    cov = result.cov_params().to_numpy() / np.outer(slopes, slopes)
    unknown, cov = np.flatnonzero(np.isnan(np.diag(cov))), np.nan_to_num(cov)
    cov[unknown, unknown] = 1.0
    axes, edges = np.linalg.cholesky(cov), [int(k) for k in unknown if route.surface.bounded[k]]
    return [Profile(route, best, axes, axis, edges) for axis in range(len(slopes))]


@contextmanager
def _reopened(result: Any, tasks: int, title: str) -> Iterator[tuple[Route, Optimum, Workers]]:
    """The route that gave the result, its maximum, and threads for so many tasks."""
    evaluator = bind(result.y, required_model(result), result.estimator)
    smooth = result.estimator.continuous
    surface = (Surface if smooth else NoisySurface)(evaluator, result.seed).forgiving()
    at = surface.position_of(result.params)
    threads = thread_count(evaluator, surface.values_at(at))
    with Workers(threads, tasks, True, title) as pool, quiet_optimisers():
        surface.check = pool.check
        if isinstance(surface, NoisySurface):
            best = Optimum(at, result.llf, True, "", result.llf_error)
            yield NoisyRoute(surface, at), best, pool
        else:  # another version's seed gives another surface
            yield SmoothRoute(surface), Optimum(at, surface(at), True, ""), pool
