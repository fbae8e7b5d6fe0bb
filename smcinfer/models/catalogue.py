"""The built-in models by name, for defaults, the command line and saved files."""

from collections.abc import Mapping
from typing import Any

from smcinfer.errors import InputError, require_choice
from smcinfer.models.model import Model, spec_of
from smcinfer.models.priors import Prior
from smcinfer.models.records import FROM_DATA, ModelRecord
from smcinfer.models.sv import code as sv_code
from smcinfer.models.sv import model as sv
from smcinfer.models.sv.form import VARIANTS
from smcinfer.models.sv.priors import basic_priors

NAMES = tuple(VARIANTS)
TYPICAL_VALUES = sv.TYPICAL_VALUES
options_of = sv.options_of
refit_warnings = sv.refit_warnings
_BUILDERS = {sv.SAVED_AS: sv.rebuild}


def named_model(
    name: str,
    priors: str | Mapping[str, Any] = "stochvol",
    fixed: Mapping[str, float] | None = None,
    argument: str = "A model's name",
    own_priors: Mapping[str, Any] | None = None,
    **options: Any,
) -> Model:
    """`argument` is what an error message calls the name. `own_priors` replace some of a set's."""
    require_choice(argument, name, NAMES)
    if own_priors:
        priors = {**(basic_priors(priors) if isinstance(priors, str) else priors), **own_priors}
    return sv.StochasticVolatility(priors=priors, fixed=fixed, **VARIANTS[name], **options)


def priors_as_text(model: Model, set_name: str | None, own: Mapping[str, Any]) -> dict[str, str]:
    """What these priors would be for the model's free parameters, as its record gives them."""
    parameters = spec_of(model).parameters
    parameters.require_known(own)
    priors = (basic_priors(set_name) if set_name else {}) | dict(own)
    free = (name for name in priors if name in parameters.free)
    return {name: str(Prior(name, priors[name], parameters.limits[name])) for name in free}


def checked_model(model: Model | None) -> Model:
    """The user's model, or the default one."""
    if model is None:
        return named_model(NAMES[0])
    if not isinstance(model, Model):
        raise InputError(f"model must be a model such as StochasticVolatility(), not {model!r}.")
    return model


def rebuild_model(record: ModelRecord) -> Model | None:
    """The model of a saved result, or None if it or one of its priors is the user's own code."""
    for name in record.built_in:
        if name in _BUILDERS:
            return _BUILDERS[name](record)
    return None


def rebuilding_code(record: ModelRecord) -> str | None:
    """Python code that builds the model, or None if that needs the user's own code or tables."""
    unsettled = record.built_in.get(FROM_DATA, {}) is None  # its priors are not yet the real ones
    if unsettled or record.covariates is not None or sv.SAVED_AS not in record.built_in:
        return None
    return sv_code.rebuilding_code(record.built_in[sv.SAVED_AS], record.fixed)
