"""A model as plain values, for printing and for saved files. Code is never saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple

import pandas as pd

from smcinfer.models.model import Model, spec_of
from smcinfer.models.priors import format_version_of
from smcinfer.series.containers import dates_of

FROM_DATA = "from_data"  # the key in `Family.saved` of what a model took from its data
FORMAT = "format"  # and of the oldest format that holds the model, if that is above 3


class Seen(NamedTuple):
    """The data from which a model took the scales of some priors."""

    rows: int
    until: str | None  # the date of the last, if they had dates
    priors: list[str]

    @classmethod
    def of(cls, index: pd.Index, priors: list[str]) -> "Seen":
        dates = dates_of(index)
        return cls(len(index), None if dates is None else dates[-1].isoformat(), priors)


@dataclass(frozen=True, kw_only=True)
class ModelRecord:
    """What a result keeps of its model, so that it can be printed without the model's code.

    Attributes:
        priors: The prior of each free parameter, as text.
        built_in: `Family.saved`, from which `catalogue.rebuild_model` makes the model again.
        covariates: The model's table, if it has one. A file keeps it apart from the rest.
        units: The level of the index that names a panel's units.
    """

    name: str
    description: str
    priors: dict[str, str]
    fixed: dict[str, float]
    state_names: list[str]
    built_in: dict[str, Any]
    covariates: pd.DataFrame | None = field(default=None, compare=False)
    units: str | None = None

    @classmethod
    def of(cls, model: Model) -> "ModelRecord":
        spec = spec_of(model)
        return cls(
            name=model.name,
            description=model.description,
            priors={name: str(prior) for name, prior in spec.parameters.free.items()},
            fixed=spec.parameters.fixed,
            state_names=list(model.state_names or ()),
            built_in=dict(spec.family.saved),
            covariates=saved_covariates(model),
            units=model.units,
        )

    def describes(self, model: Model) -> bool:
        """Whether this is the record of that model, whatever its description now says."""
        own = replace(ModelRecord.of(model), description=self.description)
        free = spec_of(model).parameters.free
        if self.priors.keys() == free.keys() and all(
            prior.is_described_by(self.priors[name]) for name, prior in free.items()
        ):
            # A file that named only a prior's class could not hold the model's settings either.
            renamed = own.priors != self.priors and not self.built_in
            own = replace(own, priors=self.priors, built_in={} if renamed else own.built_in)
        columns = [None if r.covariates is None else set(r.covariates) for r in (self, own)]
        same = own == (self if own.built_in else replace(self, built_in={}))
        return same and columns[0] == columns[1]

    @property
    def from_data(self) -> dict[str, Any]:
        """What the model took from its data, if anything. Its `note` says so in words."""
        return dict(self.built_in.get(FROM_DATA) or {})

    @property
    def seen(self) -> Seen | None:
        """None if the model took nothing from data, or if an older file does not say from which."""
        seen = self.from_data.get("seen")
        return None if seen is None else Seen(**seen)

    @property
    def format_version(self) -> int:
        """The oldest saved format that can hold the model and its priors."""
        least = self.built_in.get(FORMAT, 3 if FROM_DATA in self.built_in else 1)
        return max([least, 4 if self.units else 1, *map(format_version_of, self.priors.values())])

    def to_saved(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if name != "covariates"}
        built_in = values.pop("built_in")
        if self.units is None:  # earlier releases would take it for a built-in model's setting
            del values["units"]
        return values | built_in

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "ModelRecord":
        names = [each.name for each in fields(cls) if each.name != "built_in"]
        saved = {"covariates": None, "units": None, **saved}
        rest = {key: value for key, value in saved.items() if key not in names}
        return cls(**{name: saved[name] for name in names}, built_in=rest)


def saved_covariates(model: Model) -> pd.DataFrame | None:
    """What the user supplied of the model's covariates, if anything."""
    return None if model.covariates is None or model.covariates.columns.empty else model.covariates
