"""A model's parameters: which are free, which are fixed, and where they may lie."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from smcinfer.errors import InputError, require_between
from smcinfer.models.priors import Prior
from smcinfer.models.support import WHOLE_LINE
from smcinfer.models.vectors import entry_names, flattened, shapes_of, whole_name

# The free parameters, each transformed to the real line.
Position: TypeAlias = tuple[float, ...]


class Parameters:
    """Every member but `shapes` holds a vector as its entries, named as in `vectors`."""

    def __init__(
        self,
        priors: Mapping[str, Any],
        fixed: Mapping[str, Any],
        bounds: Mapping[str, tuple[float, float]],
        prior_limits: Mapping[str, tuple[float, float]] | None = None,
        absent: Mapping[str, float] | None = None,
    ) -> None:
        """`absent` has the value of each parameter that a table of values may leave out."""
        priors, fixed, with_prior = flattened(priors), flattened(fixed), set(priors)
        self.without_prior = [name for name in shapes_of(fixed) if name not in with_prior]
        self.names = (*priors, *(name for name in fixed if whole_name(name) not in with_prior))
        self.shapes = shapes_of(self.names)
        self.entries = {name: entry_names(name, shape) for name, shape in self.shapes.items()}
        self.has_vectors = any(self.shapes.values())
        bounds = {
            entry: limits
            for name, limits in bounds.items()
            for entry in self.entries.get(name, [name])
        }
        self.require_known([*fixed, *bounds, *chain(*self.entries.values())])
        limits = {**bounds, **(prior_limits or {})}
        self.priors = {
            name: Prior(name, prior, limits.get(name, WHOLE_LINE)) for name, prior in priors.items()
        }
        supports = {name: (prior.low, prior.high) for name, prior in self.priors.items()}
        self.bounds = {
            name: bounds.get(name, supports.get(name, WHOLE_LINE)) for name in self.names
        }
        self.limits = {**self.bounds, **limits}
        self.fixed = {
            name: require_between(name, value, *self.bounds[name]) for name, value in fixed.items()
        }
        self.free = {name: prior for name, prior in self.priors.items() if name not in fixed}
        self.unless_given = dict(absent or {}) | self.fixed

    def require_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.names:
                continue
            whole = whole_name(str(name))
            if whole in self.shapes:
                shape = " by ".join(map(str, self.shapes[whole]))
                size = f"has {shape} entries" if shape else "is one number"
                raise InputError(f"The parameter {whole} {size}, so {name} cannot be given.")
            self._refuse(name, self.shapes)

    def require_taken(self, taken: Collection[str]) -> None:
        """Refuse a value that is fixed, has no prior, and is not among the names in use."""
        for name in self.without_prior:
            if name not in taken:
                self._refuse(name, [other for other in self.shapes if other != name])

    def _refuse(self, name: str, known: Iterable[str]) -> None:
        listed = ", ".join(known) or "none"
        raise InputError(f"The model has no parameter {name!r}; it has {listed}.")

    def complete(self, given: Mapping[str, Any] | None) -> dict[str, float]:
        """All the parameters, in order, from values that a user gave for the free ones."""
        if given is not None and not hasattr(given, "keys"):
            raise InputError(f"Give the parameters by name, as a dict, not as {given!r}.")
        values = self.unless_given | dict({} if given is None else given)
        values = flattened(values) if self.has_vectors else values
        self.require_known(values)
        if missing := [name for name in self.names if name not in values]:
            raise InputError(f"No value was given for {', '.join(missing)}.")
        for name, value in self.fixed.items():
            if values[name] != value:
                raise InputError(f"{name} is fixed at {value:g} and cannot be {values[name]}.")
        return {
            name: require_between(name, values[name], *self.bounds[name]) for name in self.names
        }

    def assembled(self, values: dict[str, float]) -> dict[str, Any]:
        """The values as the model's functions take them, with each vector as an array."""
        if not self.has_vectors:
            return values
        return {
            name: np.array([values[entry] for entry in self.entries[name]]).reshape(shape)
            if shape
            else values[name]
            for name, shape in self.shapes.items()
        }

    def draw(self, rng: np.random.Generator) -> dict[str, float]:
        """A draw from the prior."""
        drawn = {name: prior.quantile(rng.random()) for name, prior in self.free.items()}
        return drawn | self.fixed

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
