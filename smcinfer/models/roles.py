"""What each of a model's functions may take and must return."""

import inspect
import math
from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Any, NamedTuple, TypeAlias

from smcinfer.errors import ModelError

# A function that annotates `noise` so promises only to index it. Several noises can then come as a
# tuple, which lets the loop over particles vectorise where a strided array does not.
Noises: TypeAlias = tuple[float, ...]
# The same promise for a vector of parameters or constants, which is strided in the lanes.
Entries: TypeAlias = Annotated[Any, "only indexed"]


class Sizes(NamedTuple):
    """The sizes of what a model's functions take.

    Attributes:
        covariates: The name and shape of each. In a row of data they follow the observation.
        seeded: Whether the model takes `rng`, which is seeded from one more row of the noise.
        measures: So many of the first covariates are observations too, as `Covariates` says.
        whole: The covariates that are given as integers, so that they can serve as an index.
    """

    state: int
    observation: int
    noise: int
    covariates: tuple[tuple[str, tuple[int, ...]], ...] = ()
    seeded: bool = False
    measures: int = 0
    whole: tuple[str, ...] = ()

    @property
    def observed(self) -> int:
        """The first columns of a row of data, which are all NaN at a time when nothing is seen."""
        return self.observation + self.measures

    @property
    def data_columns(self) -> int:
        return self.observation + sum(math.prod(shape) for _, shape in self.covariates)

    @property
    def covariate_places(self) -> dict[str, tuple[int, int, tuple[int, ...]]]:
        """Where each covariate starts and stops in a row of data, and its shape."""
        places, start = {}, self.observation
        for name, shape in self.covariates:
            places[name] = (start, start + math.prod(shape), shape)
            start += math.prod(shape)
        return places


_SEEN = ("x", "y", "t", "y_prev")
ROLES = {
    "initial": ("noise", "rng", "out"),
    "move": ("x", "noise", "rng", "t", "y_prev", "out"),
    "log_density": (*_SEEN, "out"),
    "gradient": (*_SEEN, "out"),
    "nudge": (*_SEEN, "parent", "step", "out"),
    "observation_mean": ("x", "t", "y_prev", "out"),
    "observe": ("x", "rng", "t", "y_prev"),
}
RESERVED = frozenset({"chain", "draw"}.union(*ROLES.values()))


def result_size(role: str, sizes: Sizes) -> int:
    if role in ("observe", "observation_mean"):
        return sizes.observation
    return 1 if role == "log_density" else sizes.state


def extra_rows(role: str, sizes: Sizes) -> int:
    """The height of the block beside x: the noise, or a nudge's parents above its step."""
    noise = sizes.noise + sizes.seeded
    return {"initial": noise, "move": noise, "nudge": sizes.state + 1}.get(role, 0)


def asks_for(function: Callable[..., Any] | None, name: str) -> bool:
    """Whether the function has an argument of this name."""
    return function is not None and name in inspect.signature(function).parameters


def names_taken(functions: Iterable[Any], offered: Collection[str]) -> set[str]:
    """Those of the offered names that any of the functions would be given."""
    arguments = [
        argument
        for function in filter(callable, functions)
        for argument in inspect.signature(function).parameters.values()
    ]
    if any(argument.kind is argument.VAR_KEYWORD for argument in arguments):
        return set(offered)
    return {argument.name for argument in arguments}.intersection(offered)


def argument_names(
    function: Callable[..., Any], role: str, values: Collection[str]
) -> tuple[str, ...]:
    """The arguments that smcinfer supplies; any others must have defaults."""
    offered = (*ROLES.get(role, ()), *values)
    names: list[str] = []
    for name, argument in inspect.signature(function).parameters.items():
        if argument.kind is argument.VAR_KEYWORD:
            return (*names, *(value for value in values if value not in names))
        if name in offered:
            names.append(name)
        elif argument.default is argument.empty:
            raise ModelError(
                f"The model's {role} takes {name!r}, which is not among the names that it can "
                f"ask for: {', '.join(offered) or 'none'}."
            )
    return tuple(names)
