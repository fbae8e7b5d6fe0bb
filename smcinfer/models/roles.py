"""What each of a model's functions may take and must return."""

import inspect
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from smcinfer.errors import ModelError


class Sizes(NamedTuple):
    state: int
    observation: int
    noise: int


_SEEN = ("x", "y", "t", "y_prev")
ROLES = {
    "initial": ("noise", "out"),
    "move": ("x", "noise", "t", "y_prev", "out"),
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
    return {"initial": sizes.noise, "move": sizes.noise, "nudge": sizes.state + 1}.get(role, 0)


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
