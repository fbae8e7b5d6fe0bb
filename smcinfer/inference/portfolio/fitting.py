"""Fitting each series of a portfolio, here or on an executor. A failure costs only its series."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from smcinfer.errors import InputError, warn
from smcinfer.inference.portfolio.doubts import names_of
from smcinfer.inference.portfolio.margin import Margin, Settings, fitted
from smcinfer.inference.portfolio.saving import write_margin
from smcinfer.inference.studies.many import cause_of
from smcinfer.models.catalogue import checked_model, named_model
from smcinfer.models.model import Model, required_law, settled, spec_of
from smcinfer.parallel.executors import ExecutorLike, outcome, submitted
from smcinfer.parallel.parcels import Parcel
from smcinfer.parallel.workers import Workers

Series: TypeAlias = Mapping[Hashable, "pd.Series[float]"]
_Outcomes: TypeAlias = Iterator[tuple[Hashable, Margin | str]]


class Means(NamedTuple):
    """Where the work runs, which changes no result."""

    workers: int | None
    progress: bool
    executor: ExecutorLike | None


class _Job(NamedTuple):
    models: Mapping[Hashable, Model]
    settings: Settings
    workers: int | None


def models_by_series(model: Any, names: pd.Index) -> dict[Hashable, Model]:
    """From one model, or its name, or a dict of them."""
    if not isinstance(model, Mapping):
        shared = _volatility_model(model)
        if spec_of(shared).sizes.measures:
            raise InputError("A realised measure belongs to one series: give a dict of models.")
        return dict.fromkeys(names, shared)
    if unknown := [name for name in model if name not in names]:
        raise InputError(f"There is a model for {names_of(unknown)}, but no returns.")
    if absent := [name for name in names if name not in model]:
        raise InputError(f"There is no model for {names_of(absent)}.")
    return {name: _volatility_model(model[name]) for name in names}


def _volatility_model(model: Any) -> Model:
    model = named_model(model) if isinstance(model, str) else checked_model(model)
    required_law(model)
    return model


def fitted_margins(
    series: Series,
    models: Mapping[Hashable, Model],
    settings: Settings,
    means: Means,
    paths: Mapping[Hashable, Any] | None = None,
) -> dict[Hashable, Margin | str]:
    """Each series' margin, or why it has none. One is saved at its path as soon as it is made."""
    found: dict[Hashable, Margin | str] = {}
    if not series:
        return found
    title = f"fitting {len(series)} series"
    with Workers(1, len(series), means.progress, title, means.executor) as pool:
        job = _Job(models, settings, means.workers)
        outcomes: Any = _in_turn(job, series) if pool.executor is None else _sent(job, series, pool)
        with closing(outcomes):
            for name, result in outcomes:
                found[name] = result
                pool.add_done(1)
                if paths and isinstance(result, Margin):
                    _keep(paths[name], result, settings)
    return found


def _keep(path: Any, margin: Margin, settings: Settings) -> None:
    try:
        write_margin(path, margin, settings)
    except InputError as error:  # the margin in memory is still worth having
        warn(str(error))


def _in_turn(job: _Job, series: Series) -> _Outcomes:
    for name, y in series.items():
        try:
            yield name, fitted(y, job.models[name], job.settings, job.workers)
        except Exception as error:
            yield name, cause_of(error)


def _sent(job: _Job, series: Series, pool: Workers) -> _Outcomes:
    assert pool.executor is not None
    items, parcel = list(series.items()), Parcel(job._replace(workers=job.workers or 1))
    with submitted(pool.executor, _on_worker, parcel, items) as ended:
        for number, future in ended:
            name, y = items[number]
            try:
                yield name, replace(outcome(future), y=y, model=settled(job.models[name], y))
            except Exception as error:
                yield name, cause_of(error)


def _on_worker(job: _Job, item: tuple[Hashable, "pd.Series[float]"]) -> Margin:
    """Without the data, and the model, which plain pickle may not carry back."""
    name, y = item
    nothing: Any = None
    return replace(fitted(y, job.models[name], job.settings, job.workers), y=nothing, model=nothing)
