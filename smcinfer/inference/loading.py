"""Opening a saved result of any kind."""

from collections.abc import Callable
from functools import reduce
from os import PathLike
from typing import Any, TypeAlias

from smcinfer.errors import InputError, warn
from smcinfer.filters.estimator import Estimator
from smcinfer.inference.mle.result import MLEResult, read_mle
from smcinfer.inference.nested.result import Nested, read_nested
from smcinfer.inference.pmmh.result import Fit, read_fit
from smcinfer.inference.portfolio import saving as portfolios
from smcinfer.inference.portfolio.result import Portfolio
from smcinfer.models.catalogue import rebuild_model, refit_warnings
from smcinfer.models.model import Model, settled, with_saved_covariates
from smcinfer.models.records import ModelRecord
from smcinfer.report import storage

Loaded: TypeAlias = Fit | MLEResult | Nested | Portfolio
_READERS: dict[str, Callable[[storage.Saved, Model | None, Estimator | None], Loaded]] = {
    "fit": read_fit,
    "mle": read_mle,
    "nested": read_nested,
}

# Where the formats up to 3 keep the warnings of each kind of result, within its settings.
_WARNINGS = {
    "fit": ("notes", "concerns"),
    "mle": ("warnings",),
    "nested": ("start", "first_warnings"),
}


def load(
    path: str | PathLike[str], model: Model | None = None, estimator: Estimator | None = None
) -> Loaded:
    """Read what `save` wrote. Files hold no code, so pass a `model` or `estimator` of your own."""
    path = storage.result_file(path)
    with storage.read(path) as saved:
        if saved.kind == portfolios.KIND:
            return Portfolio(portfolios.read_book(saved, model))
        if saved.kind not in _READERS:
            raise InputError(f"{path} holds a {saved.kind}, which this smcinfer cannot open.")
        record = ModelRecord.from_saved(saved.settings["model"])
        if model is not None:
            model = settled(model, saved.y, from_data=record.from_data)
        if model is not None and not record.describes(model):
            raise InputError(f"{path} was fitted with another model, or with other priors.")
        if model is not None:
            model = with_saved_covariates(model, record.covariates, saved.y.index)
        _add_warnings(saved, refit_warnings(record))
        return _READERS[saved.kind](saved, model or rebuild_model(record), estimator)


def _add_warnings(saved: storage.Saved, sentences: list[str]) -> None:
    """Of faults in the model that were not known when the result was made."""
    for sentence in sentences:
        kept: Any = reduce(dict.__getitem__, _WARNINGS[saved.kind], saved.settings)
        if sentence not in kept:
            kept.append(sentence)
        warn(sentence)
