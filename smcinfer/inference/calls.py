"""The Python code that repeats a run, for its report. It is only ever shown."""

from collections.abc import Mapping
from typing import Any

import smcinfer
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.filters.registry import rebuild_estimator
from smcinfer.models.catalogue import rebuilding_code
from smcinfer.models.records import ModelRecord

_WIDTH = 88


class Given(str):
    """The name of a variable that the reader must supply, as the result does not hold its code."""


def call_code(function: str, data: str, **arguments: Any) -> str:
    """A call on `y`, which `data` describes. An argument that is None is left to its default."""
    given: list[str] = []
    parts = ["y"]
    parts += [
        f"{name}={_code(value, given)}" for name, value in arguments.items() if value is not None
    ]
    call = f"result = smc.{function}({', '.join(parts)})"
    if len(call) > _WIDTH:
        call = "\n".join([f"result = smc.{function}(", *(f"    {part}," for part in parts), ")"])
    lines = ["import smcinfer as smc"]
    lines += ["from scipy import stats"] if "stats." in call else []
    lines += ["", f"# y: {' '.join(data.split())}"]
    lines += [f"# {', '.join(dict.fromkeys(given))}: as first given"] if given else []
    return "\n".join([*lines, call])


def sampler_arguments(request: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `fit` that a `SamplerSettings.request` stands for."""
    estimator, proposal = rebuild_estimator(request["estimator"]), request["proposal"]
    return {
        "estimator": None if isinstance(estimator, BatchedGuidedPF) else estimator,
        "warmup": request["warmup"],
        "chains": request["chains"],
        "proposal": Given("proposal")
        if not isinstance(proposal, str)
        else (None if proposal == "independence" else proposal),
        "start": request["start"] if any(request["start"]) else None,
    }


def _code(value: Any, given: list[str], place: str = "") -> str:
    """`place` is the value's key in a dict that the reader may have to supply."""
    if isinstance(value, ModelRecord):
        value = rebuilding_code(value) or Given(f"models{place}" if place else "model")
    elif isinstance(value, Estimator):
        built_in = getattr(smcinfer, type(value).__name__, None) is type(value)
        own = Given(f"estimators{place}" if place else "estimator")
        value = f"smc.{value}" if built_in and "<" not in str(value) else own
    elif isinstance(value, Mapping):
        pairs = (f"{key!r}: {_code(entry, given, f'[{key!r}]')}" for key, entry in value.items())
        return f"{{{', '.join(pairs)}}}"
    elif not isinstance(value, Given):
        return repr(value)
    if isinstance(value, Given):
        given.append(value.partition("[")[0])
    return str(value)
