"""A portfolio, or one of its series, in a file. docs/reference/saved-files.md describes them.

All the series' arrays are laid end to end, as a group for each would take longer than an update.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import InputError
from smcinfer.inference.nested.saving import read_grids
from smcinfer.inference.portfolio.book import Book, Margins
from smcinfer.inference.portfolio.copula import Copula
from smcinfer.inference.portfolio.filters import NODES
from smcinfer.inference.portfolio.margin import Coming, Margin, Settings
from smcinfer.inference.portfolio.panel import own_series
from smcinfer.inference.portfolio.quantiles import SCORES
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.catalogue import rebuild_model
from smcinfer.models.model import Model, settled, spec_of, unsettled, with_saved_covariates
from smcinfer.models.records import ModelRecord, saved_covariates
from smcinfer.report import storage
from smcinfer.series.continuation import first_difference

KIND, _ONE_SERIES = "portfolio", "series of a portfolio"
_ARRAYS = ("values", "log_weights", "states", "scores", "sds")


def write_book(path: str | PathLike[str], book: Book) -> None:
    margins, copula = book.margins, book.copula
    written = {
        "copula": {"nu": copula.nu, "a": copula.a, "b": copula.b, "learnt": book.learnt},
        "failures": [margins.failures.get(name) for name in margins.returns.columns],
        "shared": margins.shared is not None,
    }
    groups = {"copula": xr.Dataset({"target": (("row", "column"), copula.target)})}
    each = list(margins.each.values())
    _write(path, KIND, each, margins.returns, margins.settings, groups, written)


def write_margin(path: Path, margin: Margin, settings: Settings) -> None:
    _write(path, _ONE_SERIES, [margin], margin.y, settings, {}, {})


def _write(
    path: str | PathLike[str],
    kind: str,
    margins: Sequence[Margin],
    y: Any,
    settings: Settings,
    groups: dict[str, xr.Dataset],
    written: dict[str, Any],
) -> None:
    arrays = {key: [getattr(each, key).ravel() for each in margins] for key in _ARRAYS}
    arrays["grids"] = [state for each in margins for state in each.grids]
    arrays["quantiles"] = [each.coming.quantiles for each in margins]
    flat = {key: (f"{key}_0", np.concatenate(parts)) for key, parts in arrays.items()}
    models = {id(each.model): each.model for each in margins}
    numbers = {key: number for number, key in enumerate(models)}
    entries = [
        {"model": numbers[id(each.model)], "fitted": each.fitted, "warnings": each.warnings}
        | {"coming": each.coming[1:]}
        for each in margins
    ]
    records = [ModelRecord.of(model).to_saved() for model in models.values()]
    tables = {number: saved_covariates(model) for number, model in enumerate(models.values())}
    tables = {number: table for number, table in tables.items() if table is not None}
    covariates = pd.concat(tables, axis=1, sort=True) if tables else None  # type: ignore[arg-type]
    written = written | {"model": {"records": records}, "series": entries}
    written |= {"settings": settings._asdict()}
    storage.write(path, kind, groups | {"margins": xr.Dataset(flat)}, y, written, 4, covariates)


def read_book(saved: storage.Saved, given: Any) -> Book:
    """`given` is the user's own model, or a dict of them, for those that a file cannot hold."""
    written, returns = saved.settings, pd.DataFrame(saved.y)
    if returns.index.dtype.kind == "i":
        returns = returns.reset_index(drop=True)
    returns.attrs = saved.y.attrs
    causes = dict(zip(returns.columns, written["failures"], strict=True))
    series = [y for name, y in own_series(returns).items() if causes[name] is None]
    each = dict(_margins(saved, series, given))
    shared = unsettled(next(iter(each.values())).model) if written["shared"] else None
    margins = Margins.of(returns, causes | each, shared, Settings(**written["settings"]))
    *parameters, learnt = (written["copula"][key] for key in ("nu", "a", "b", "learnt"))
    target = saved.groups["copula"]["target"].to_numpy().reshape(len(each), len(each))
    return Book(margins, Copula(*parameters, target), learnt)  # type: ignore[call-arg]


def resumed_margin(
    path: Path, y: "pd.Series[float]", model: Model, wanted: Mapping[str, Any]
) -> tuple[Margin | None, Settings]:
    """The margin is None if its data have changed. A `wanted` setting of None may be anything."""
    with storage.read(path) as saved:
        if saved.kind != _ONE_SERIES:
            raise InputError(f"{path} is not a series of a portfolio, so it cannot be resumed.")
        settings = saved.settings["settings"]
        differing = [key for key, value in wanted.items() if value not in (None, settings[key])]
        if not differing and first_difference(saved.y, y):
            return None, Settings(**settings)
        record, model = next(_records(saved)), settled(model, y)
        differing += ["model"] * (not _is_record_of(record, model, y))
        if differing:
            raise InputError(
                f"Cannot resume {path}: the setting of {differing[0]} differs. To begin again, "
                f"delete {path.parent}."
            )
        return next(_margins(saved, [y], model))[1], Settings(**settings)


def _is_record_of(record: ModelRecord, model: Model, y: "pd.Series[float]") -> bool:
    if not record.describes(model):
        return False
    if record.covariates is None or model.covariates is None:
        return True
    tables = (each.reindex(y.index) for each in (record.covariates, model.covariates))
    return first_difference(*tables) is None


def _records(saved: storage.Saved) -> Iterator[ModelRecord]:
    table = saved.settings["model"].get("covariates", pd.DataFrame())
    for number, written in enumerate(saved.settings["model"]["records"]):
        own = [k for k, (owner, _) in enumerate(table.columns) if owner == number]
        columns = table.iloc[:, own].set_axis([table.columns[k][1] for k in own], axis=1)
        yield ModelRecord.from_saved(
            written | {"covariates": columns.dropna(how="all") if own else None}
        )


def _model(record: ModelRecord, given: Any, y: "pd.Series[float]") -> Model:
    own = given.get(y.name) if isinstance(given, Mapping) else given
    if own is None:
        if (model := rebuild_model(record)) is None:
            raise InputError(f"The model of {y.name} is your own code: pass it to load.")
        return model
    own = settled(own, y, from_data=record.from_data)
    if not record.describes(own):
        raise InputError(f"{y.name} was fitted with another model, or with other priors.")
    return with_saved_covariates(own, record.covariates, y.index)


def _margins(
    saved: storage.Saved, series: Sequence["pd.Series[float]"], given: Any
) -> Iterator[tuple[Hashable, Margin]]:
    flat = {
        str(key): each.to_numpy().astype(float) for key, each in saved.groups["margins"].items()
    }
    records, count = list(_records(saved)), saved.settings["settings"]["param_particles"]
    grids, models = read_grids(flat["grids"], count * len(series)), dict[int, Model]()

    def taken(key: str, *shape: int) -> Floats:
        size = int(np.prod(shape))
        part, flat[key] = flat[key][:size], flat[key][size:]
        return part.reshape(shape)

    for k, (y, entry) in enumerate(zip(series, saved.settings["series"], strict=True)):
        if (number := entry["model"]) not in models:
            models[number] = _model(records[number], given, y)
        yield (
            y.name,
            Margin(
                y=y,
                model=models[number],
                fitted=entry["fitted"],
                warnings=entry["warnings"],
                values=taken("values", len(spec_of(models[number]).parameters.free), count),
                log_weights=taken("log_weights", count),
                grids=list(grids[k * count : (k + 1) * count]),
                states=taken("states", count, len(NODES)),
                scores=taken("scores", len(y)),
                sds=taken("sds", len(y)),
                coming=Coming(taken("quantiles", len(SCORES)), *entry["coming"]),
            ),
        )
