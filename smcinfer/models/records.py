"""A model as plain values, for printing and for saved files. Code is never saved."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from smcinfer.models.model import Model, spec_of


@dataclass(frozen=True, kw_only=True)
class ModelRecord:
    """What a result keeps of its model, so that it can be printed without the model's code.

    Attributes:
        priors: The prior of each free parameter, as text.
        built_in: `Family.saved`, from which `catalogue.rebuild_model` makes the model again.
    """

    name: str
    description: str
    priors: dict[str, str]
    fixed: dict[str, float]
    state_names: list[str]
    built_in: dict[str, Any]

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
        )

    def describes(self, model: Model) -> bool:
        """Whether this is the record of that model, whatever its description now says."""
        own = replace(ModelRecord.of(model), description=self.description)
        return own == (self if own.built_in else replace(self, built_in={}))

    def to_saved(self) -> dict[str, Any]:
        values = asdict(self)
        built_in = values.pop("built_in")
        return values | built_in

    @classmethod
    def from_saved(cls, saved: Mapping[str, Any]) -> "ModelRecord":
        names = [field.name for field in fields(cls) if field.name != "built_in"]
        rest = {key: value for key, value in saved.items() if key not in names}
        return cls(**{name: saved[name] for name in names}, built_in=rest)
