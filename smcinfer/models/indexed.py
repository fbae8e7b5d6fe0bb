"""What a model's functions can take from the data's index: `dt`, and a panel's `unit`."""

import inspect
from collections.abc import Collection, Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, ModelError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates, as_table, numeric
from smcinfer.models.parameters import Parameters
from smcinfer.models.roles import RESERVED, ROLES, argument_names, asks_for
from smcinfer.series.observations import Observations, label
from smcinfer.series.panels import has_units, rows_of
from smcinfer.series.spacing import evenly_after, time_steps

DT, UNIT = "dt", "unit"


def requires(function: Any, name: str) -> bool:
    """Whether the function has an argument of this name with no default."""
    argument = inspect.signature(function).parameters.get(name) if function else None
    return argument is not None and argument.default is argument.empty


class Indexed(Covariates):
    """A user's columns, if there are any, followed by those of `DT` and `UNIT` that are `derived`.

    A table without columns only gives the times of simulations and forecasts.
    """

    def __init__(
        self, table: pd.DataFrame, takers: Mapping[str, Collection[str]], derived: Collection[str]
    ) -> None:
        super().__init__(table, takers)
        self.shapes |= dict.fromkeys(derived, ())
        self.derived, self._unit = tuple(derived), 0

    @property
    def takes_rows(self) -> bool:
        return DT in self.derived or super().takes_rows

    def for_unit(self, level: str, name: Hashable, number: int) -> Self:
        own = rows_of(self.table, level, name)
        other = self.with_table(as_table(own) if has_units(self.table.index, level) else own)
        other._unit = number
        return other

    def rows(self, y: Observations) -> Floats:
        own = super().rows(y) if self._takers else np.zeros((len(y), 0))
        derived = [
            _elapsed(y.index) if name == DT else np.full(len(y), float(self._unit))
            for name in self.derived
        ]
        return np.column_stack([own, *derived])

    def next_index(self, past: Observations | None, count: int) -> pd.Index:
        """Where no later times are given, those of a model that takes `dt` are evenly spaced."""
        index = self.table.index
        if self._takers or (past is None and len(index)):
            return self._rows_after(past, count)
        if past is None or DT not in self.derived:
            return super().next_index(past, count)
        if len(index) and not index.isin(past.index).all():
            return self._rows_after(past, count)
        return evenly_after(past.index, count)

    def extended_table(self, more: Any, seen: pd.Index) -> pd.DataFrame:
        """Times alone replace those that were given before."""
        return super().extended_table(more, seen) if self._takers else as_table(more)[[]]


def taken_covariates(model: Any, parameters: Parameters) -> Covariates | None:
    """The columns that a model's functions name, and what they need from the index."""
    table = pd.DataFrame() if model.covariates is None else as_table(model.covariates)
    takers = {
        name: roles
        for name in table.columns
        if name != "y"  # a table may well hold the observations too
        and (roles := [role for role in ROLES if asks_for(getattr(model, role), name)])
    }
    for name in takers:
        if name in RESERVED or name in parameters.shapes:
            raise ModelError(
                f"The covariate {name!r} has a name that the model's functions already use "
                "for something else: rename the column."
            )
    offered = [DT] if model.units is None else [DT, UNIT]
    derived = [name for name in offered if name not in takers and _lacks(model, name, parameters)]
    if DT in derived and asks_for(model.initial, DT):
        raise ModelError("The model's initial cannot take dt, as no time comes before the first.")
    indexed = bool(derived) or (model.units is not None and model.covariates is not None)
    if model.covariates is not None and not takers and not (indexed and table.columns.empty):
        raise ModelError(
            "None of the model's functions has an argument named after a column of the "
            f"covariates, which are {', '.join(map(repr, table.columns))}."
        )
    if indexed:
        return Indexed(numeric(table[list(takers)]), takers, derived)
    return Covariates(numeric(table[list(takers)]), takers) if takers else None


def _lacks(model: Any, name: str, parameters: Parameters) -> bool:
    """Whether a function needs it, and the model has no parameter or constant of that name."""
    if name in parameters.shapes or not any(requires(getattr(model, r), name) for r in ROLES):
        return False
    if model.constants is None:
        return True
    medians = {key: prior.quantile(0.5) for key, prior in parameters.free.items()}
    values = parameters.assembled(medians | parameters.fixed)
    takes = argument_names(model.constants, "constants", values)
    try:
        with np.errstate(all="ignore"):
            return name not in model.constants(**{key: values[key] for key in takes})
    except Exception:  # it may be among them at other values
        return False


def _elapsed(index: pd.Index) -> Floats:
    steps = time_steps(index)
    if steps is None or not np.isfinite(steps).all():
        raise InputError(
            "The model takes dt, so every row of the data must be indexed by a date or a number."
        )
    if (steps < 0).any():
        at = int(np.argmax(steps < 0))
        raise InputError(
            f"The model takes dt, but the times fall from {label(index[at])} to "
            f"{label(index[at + 1])}: put the data in order, as sort_index() does."
        )
    return np.r_[np.nan, steps]
