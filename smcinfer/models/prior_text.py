"""Priors as people read them, and the ways in which people misread SciPy's unnamed arguments."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from smcinfer.errors import InputError
from smcinfer.models.formulas import from_text
from smcinfer.models.priors import Prior, to_record

_CUT = " cut to "
_MOST_LOST = 0.001  # of a prior's mass, to rounding


@lru_cache(maxsize=256)
def spelt_out(text: str) -> str:
    """A prior's saved text, such as beta(120, 2), with its arguments' names and its support."""
    law, _, limits = text.partition(_CUT)
    try:
        distribution = from_text(law)
        low, high = map(float, distribution.support())
    except (InputError, AttributeError):  # the user's own class, of which only the text is kept
        return text
    if hasattr(distribution, "dist"):
        law = _call(distribution.dist.name, _arguments(distribution))
    return f"{law}{_CUT}{limits}" if limits else f"{law} on ({low:g}, {high:g})"


def prior_concerns(priors: Mapping[str, Prior]) -> list[str]:
    """A sentence for each prior that will not act as its author probably expects."""
    return [*_misplaced_arguments(priors), *_lost_to_rounding(priors)]


def _lost_to_rounding(priors: Mapping[str, Prior]) -> list[str]:
    return [
        f"The prior of {name} has {100 * share:.2g}% of its mass within rounding of {limit:g}, "
        f"and that part is left out. The result is wrong if the data allow {name} to be so near "
        f"{limit:g}: use a prior that is less piled up there."
        for name, prior in priors.items()
        for limit, share in prior.shares_at_limits().items()
        if share > _MOST_LOST
    ]


def _misplaced_arguments(priors: Mapping[str, Prior]) -> list[str]:
    return [
        f"SciPy reads the prior of {name} as {spelt_out(str(prior))}. If you meant {meaning}, "
        f"write {_call(prior.distribution.dist.name, arguments)}; if not, name the arguments."
        for name, prior in priors.items()
        if "name" in (to_record(prior.distribution) or {})
        for meaning, arguments in _other_readings(prior)
    ]


def _call(family: str, arguments: Mapping[str, float]) -> str:
    return f"{family}({', '.join(f'{name}={value:g}' for name, value in arguments.items())})"


def _arguments(distribution: Any) -> dict[str, float]:
    names = [*(distribution.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = dict(zip(names, distribution.args, strict=False)) | distribution.kwds
    return {name: float(given[name]) for name in names if name in given}


def _other_readings(prior: Prior) -> Iterator[tuple[str, dict[str, float]]]:
    """What the user probably meant, and the arguments that say it."""
    family, given = prior.distribution.dist, _arguments(prior.distribution)
    unnamed = given.keys() - prior.distribution.kwds.keys()
    loc, scale = given.get("loc", 0.0), given.get("scale", 1.0)
    if family.name == "uniform":
        if "scale" in unnamed and _are_limits(loc, scale, prior):
            yield f"from {loc:g} to {scale:g}", {"loc": loc, "scale": scale - loc}
    elif family.name == "truncnorm":  # whose limits count standard deviations from the mean
        landmarks = set(filter(math.isfinite, (0.0, *prior.bounds)))
        if any(given[end] in landmarks for end in unnamed & {"a", "b"}) and loc not in landmarks:
            limits = {end: (given[end] - loc) / scale for end in "ab"}
            yield f"from {given['a']:g} to {given['b']:g}", given | limits
    elif "loc" in unnamed and "scale" not in given and loc > 0 and loc != prior.bounds[0]:
        shapes = {name: value for name, value in given.items() if name != "loc"}
        if family.support(**shapes)[0] == 0:  # a law of sizes is seldom shifted and left unscaled
            yield f"a scale of {loc:g} (a rate of {1 / loc:g})", shapes | {"scale": loc}


def _are_limits(first: float, second: float, prior: Prior) -> bool:
    """Whether a uniform law's start and width make more sense as its two ends."""
    lowest, highest = prior.bounds
    if not lowest <= first < second <= highest or math.isclose(second, prior.high):
        return False
    if math.isclose(first + second, highest):
        return False
    is_lopsided = first < 0 < second and not math.isclose(second, -2 * first)
    return is_lopsided or second == highest or first + second > highest
