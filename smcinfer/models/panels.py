"""A model with `units`, as a model for each unit's own series."""

from collections.abc import Hashable
from typing import NamedTuple

from smcinfer.errors import InputError
from smcinfer.models.indexed import UNIT
from smcinfer.models.model import Model, spec_of, with_spec
from smcinfer.series.observations import Observations, as_observations
from smcinfer.series.panels import by_unit, unit_labels


class Unit(NamedTuple):
    label: Hashable
    number: int
    y: Observations
    model: Model


def units_of(y: Observations, model: Model, fitted: Observations | None = None) -> list[Unit]:
    """Other data than the `fitted` ones keep the numbers that the units had in those."""
    spec, level = spec_of(model), str(model.units)
    parts = by_unit(y, level)
    known = unit_labels((y if fitted is None else fitted).index, level)
    if (new := [label for label in parts if label not in known]) and UNIT in spec.derived:
        raise InputError(f"The model takes unit, and was not fitted to the {level} {new[0]!r}.")
    numbers, units = {label: k for k, label in enumerate([*known, *new])}, []
    for label, part in parts.items():
        try:
            own = with_spec(model, spec.for_unit(label, numbers[label]))
            units.append(Unit(label, numbers[label], as_observations(part), own))
        except InputError as error:
            raise InputError(f"In the {level} {label!r}: {error}") from None
    return units
