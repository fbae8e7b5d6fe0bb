"""The built-in models by name, for defaults, the command line and saved files."""

from collections.abc import Mapping
from typing import Any

from smcinfer.errors import InputError, require_choice
from smcinfer.models.model import Model
from smcinfer.models.records import ModelRecord
from smcinfer.models.sv import code as sv_code
from smcinfer.models.sv import model as sv

NAMES = tuple(sv.VARIANTS)
TYPICAL_VALUES = sv.TYPICAL_VALUES
_BUILDERS = {sv.SAVED_AS: sv.rebuild}


def named_model(
    name: str,
    priors: str | Mapping[str, Any] = "stochvol",
    fixed: Mapping[str, float] | None = None,
    argument: str = "A model's name",
) -> Model:
    """`argument` is what an error message calls the name."""
    require_choice(argument, name, NAMES)
    return sv.StochasticVolatility(*sv.VARIANTS[name], priors, fixed)


def checked_model(model: Model | None) -> Model:
    """The user's model, or the default one."""
    if model is None:
        return named_model(NAMES[0])
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as StochasticVolatility(), not {model!r}.")
    return model


def rebuild_model(record: ModelRecord) -> Model | None:
    """The model of a saved result, or None if it or one of its priors is the user's own code."""
    for name, settings in record.built_in.items():
        if name in _BUILDERS:
            return _BUILDERS[name](settings, record.fixed)
    return None


def rebuilding_code(record: ModelRecord) -> str | None:
    """Python code that builds the model, or None if that needs the user's own code or tables."""
    if record.covariates is not None or sv.SAVED_AS not in record.built_in:
        return None
    return sv_code.rebuilding_code(record.built_in[sv.SAVED_AS], record.fixed)
