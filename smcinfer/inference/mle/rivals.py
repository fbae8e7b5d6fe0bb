"""Which of several searches ended highest, and which of the others ended on a peak of their own."""

from typing import TypeAlias

import numpy as np

from smcinfer.errors import describe_values
from smcinfer.inference.mle.boundary import margin
from smcinfer.inference.mle.optimum import Optimum, holding
from smcinfer.inference.mle.peaks import are_parted
from smcinfer.inference.mle.route import Route
from smcinfer.kernels.compiler.jit import Floats

_RIVAL = 3.0  # the gap in log-likelihood within which another maximum is reported
_SAME = 0.5  # standard errors, within which two searches have met
_VALLEY = 0.2  # the least depth of one
Search: TypeAlias = tuple[Optimum, Floats]


def highest(route: Route, searches: list[Search]) -> Search:
    """Among separate maxima that are equally high, as when labels can swap, the priors decide."""
    best = max(searches, key=lambda found: found[0].value)
    top, free = best[0], route.surface.evaluator.parameters.free
    level = [
        (other, axes)
        for other, axes in searches
        if other.value > top.value - margin(top.error, other.error)
        and _are_separate(route, top, other, axes)
    ]

    def log_prior(found: Search) -> float:
        values = route.surface.values_at(found[0].position)
        return sum(float(prior.distribution.logpdf(values[name])) for name, prior in free.items())

    return max([best, *level], key=log_prior) if level else best


def rival_warnings(route: Route, best: Optimum, searches: list[Search]) -> list[str]:
    modes, surface = [best], route.surface
    for other, axes in sorted(searches, key=lambda found: -found[0].value):
        if other.value > best.value - _RIVAL and all(
            _are_separate(route, mode, other, axes) for mode in modes
        ):
            modes.append(other)
    return [
        f"Another maximum fits about as well, with a log-likelihood of {rival.value:.2f} at "
        f"{describe_values({name: values[name] for name in surface.supports})}. The standard "
        "errors and intervals leave it out."
        for rival in modes[1:]
        for values in [surface.values_at(rival.position)]
    ]


def _are_separate(route: Route, one: Optimum, other: Optimum, axes: Floats) -> bool:
    """A straight line also dips between two points of a bent ridge, but a profile does not."""
    route, gap = route.forgiving(), one.position - other.position
    if np.linalg.norm(np.linalg.solve(axes, gap)) < _SAME:
        return False
    if not are_parted(route.surface, one.position, other.position, route.surface.sd):
        return False
    across = holding(axes, [int(np.argmax(np.abs(gap) / np.linalg.norm(axes, axis=1)))])
    between = (route.maximise(other.position + share * gap, across)[0] for share in (0.5, 0.2))
    lower = min(one, other, key=lambda end: end.value)
    floor = lower.value - _VALLEY
    return any(each.value < floor - margin(lower.error, each.error) for each in between)
