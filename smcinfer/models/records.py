"""A model as plain values, for saved files. Code is never saved."""

from typing import Any

from smcinfer.models import priors
from smcinfer.models.model import Model
from smcinfer.models.sv.model import StochasticVolatility


def describe_model(model: Model) -> dict[str, Any]:
    parameters = model._parameters
    record: dict[str, Any] = {
        "name": model.name,
        "description": model.description,
        "priors": {name: str(prior) for name, prior in parameters.free.items()},
        "fixed": parameters.fixed,
        "state_names": list(model.state_names or ()),
    }
    distributions = {name: priors.to_record(prior) for name, prior in model.priors.items()}
    if type(model) is StochasticVolatility and all(distributions.values()):
        record["stochastic_volatility"] = {
            "errors": model.errors,
            "leverage": model.leverage,
            "priors": distributions,
        }
    return record


def is_described_by(model: Model, record: dict[str, Any]) -> bool:
    own = describe_model(model)
    return all(own.get(key) == record.get(key) for key in own.keys() - {"description"})


def rebuild_model(record: dict[str, Any]) -> Model | None:
    """None if the model or one of its priors is the user's own code."""
    saved = record.get("stochastic_volatility")
    if saved is None:
        return None
    distributions = {name: priors.from_record(prior) for name, prior in saved["priors"].items()}
    return StochasticVolatility(saved["errors"], saved["leverage"], distributions, record["fixed"])
