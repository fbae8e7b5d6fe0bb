"""Opening a saved result of any kind."""

from os import PathLike
from typing import Any

from smcinfer.errors import InputError
from smcinfer.inference.mle.result import MLEResult
from smcinfer.inference.nested.result import Nested
from smcinfer.inference.pmmh.result import Fit
from smcinfer.models.model import Model
from smcinfer.models.records import is_described_by, rebuild_model
from smcinfer.report import storage

_KINDS: dict[str, Any] = {"fit": Fit, "mle": MLEResult, "nested": Nested}


def load(path: str | PathLike[str], model: Model | None = None) -> Any:
    """Read what `save` wrote. Files hold no code, so pass `model` if it was your own."""
    with storage.read(path) as saved:
        if saved.kind not in _KINDS:
            raise InputError(f"{path} holds a {saved.kind}, which this smcinfer cannot open.")
        record = saved.settings["model"]
        if model is not None and not is_described_by(model, record):
            raise InputError(f"{path} was fitted with another model, or with other priors.")
        return _KINDS[saved.kind]._from_saved(saved, model or rebuild_model(record))
