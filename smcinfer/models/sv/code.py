"""The Python code that builds a saved SV model, for a report to show."""

import inspect
from collections.abc import Mapping
from typing import Any

from smcinfer.models.priors import to_record
from smcinfer.models.sv.model import StochasticVolatility
from smcinfer.models.sv.priors import PRIOR_SETS


def rebuilding_code(saved: Mapping[str, Any], fixed: Mapping[str, float]) -> str | None:
    """None if a setting is more than an argument of the constructor can say."""
    parameters = inspect.signature(StochasticVolatility).parameters
    if not saved.keys().isdisjoint(("regressors", "volatility_regressors", "realised")):
        return None
    priors = _priors_code(saved["priors"])
    settings = {name: value for name, value in saved.items() if name != "priors" and value}
    if priors is None or not settings.keys() <= parameters.keys():
        return None
    arguments = [
        f"{name}={value!r}" for name, value in settings.items() if value != parameters[name].default
    ]
    arguments += [f"priors={priors}"] if priors else []
    arguments += [f"fixed={dict(fixed)!r}"] if fixed else []
    return f"smc.StochasticVolatility({', '.join(arguments)})"


def _priors_code(records: Mapping[str, Any]) -> str | None:
    def unlike(priors: Mapping[str, Any]) -> list[str]:
        return [name for name in records if to_record(priors.get(name)) != records[name]]

    changed = unlike(PRIOR_SETS["stochvol"])
    if not changed:
        return ""
    if not unlike(PRIOR_SETS["persistent"]):
        return "'persistent'"
    if any("name" not in records[name] for name in changed):
        return None
    return f"{{{', '.join(f'{name!r}: {_scipy_code(**records[name])}' for name in changed)}}}"


def _scipy_code(name: str, args: list[float], kwds: Mapping[str, float]) -> str:
    arguments = [*map(repr, args), *(f"{key}={value!r}" for key, value in kwds.items())]
    return f"stats.{name}({', '.join(arguments)})"
