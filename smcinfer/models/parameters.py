"""A model's parameters: which are free, which are fixed, and where they may lie."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

from smcinfer.errors import InputError, require_between
from smcinfer.models.priors import Prior
from smcinfer.models.support import WHOLE_LINE

# The free parameters, each transformed to the real line.
Position: TypeAlias = tuple[float, ...]


class Parameters:
    def __init__(
        self,
        priors: Mapping[str, Any],
        fixed: Mapping[str, float],
        bounds: Mapping[str, tuple[float, float]],
        prior_limits: Mapping[str, tuple[float, float]] | None = None,
    ) -> None:
        limits = {**bounds, **(prior_limits or {})}
        self.names = tuple(priors)
        self.require_known([*fixed, *bounds])
        self.priors = {
            name: Prior(name, priors[name], limits.get(name, WHOLE_LINE)) for name in self.names
        }
        self.bounds = {
            name: bounds.get(name, (prior.low, prior.high)) for name, prior in self.priors.items()
        }
        self.limits = {**self.bounds, **limits}
        self.fixed = {
            name: require_between(name, value, *self.bounds[name]) for name, value in fixed.items()
        }
        self.free = {name: prior for name, prior in self.priors.items() if name not in fixed}

    def require_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.names:
                known = ", ".join(self.names) or "none"
                raise InputError(f"The model has no parameter {name!r}; it has {known}.")

    def complete(self, given: Mapping[str, float] | None) -> dict[str, float]:
        """All the parameters, in order, from values that a user gave for the free ones."""
        if given is not None and not hasattr(given, "keys"):
            raise InputError(f"Give the parameters by name, as a dict, not as {given!r}.")
        values = self.fixed | dict({} if given is None else given)
        self.require_known(values)
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"No value was given for {', '.join(missing)}.")
        for name, value in self.fixed.items():
            if values[name] != value:
                raise InputError(f"{name} is fixed at {value:g} and cannot be {values[name]}.")
        return {
            name: require_between(name, values[name], *self.bounds[name]) for name in self.names
        }

    def values_at(self, position: Sequence[float]) -> dict[str, float]:
        free = zip(self.free.items(), position, strict=True)
        return {name: prior.constrain(u) for (name, prior), u in free} | self.fixed

    def position_of(self, values: Mapping[str, float]) -> Position:
        return tuple(
            prior.unconstrain(require_between(name, values[name], prior.low, prior.high))
            for name, prior in self.free.items()
        )

    def log_prior(self, position: Sequence[float]) -> float:
        return sum(map(Prior.log_density, self.free.values(), position), 0.0)

    def log_jacobian(self, position: Sequence[float]) -> float:
        return sum(map(Prior.log_jacobian, self.free.values(), position), 0.0)
