"""`fit_many`: one model fitted to each of many series, where a failure costs only its own row."""

from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, ModelError, resolve_seed, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.defaults import choose_for_sampling
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.pmmh.checkpoints import is_resuming, resumable
from smcinfer.inference.pmmh.proposals.choice import ProposalChoice
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.pmmh.sampled import run_record_of
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.pmmh.verdict import sampling_doubts
from smcinfer.inference.studies.many_result import ManyFits
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, settled, spec_of, with_any_covariates
from smcinfer.parallel.executors import ExecutorLike, outcome, submitted
from smcinfer.parallel.parcels import Parcel
from smcinfer.parallel.workers import Workers
from smcinfer.report.files import file_paths
from smcinfer.series.containers import as_pandas, dates_of, indexed_by_date
from smcinfer.series.observations import Data

_Outcomes: TypeAlias = Iterator[tuple[Hashable, Fit | str]]


class _Job(NamedTuple):
    model: Model
    estimator: Estimator | None
    settings: SamplerSettings


def fit_many(
    data: "pd.DataFrame | Mapping[Any, Any]",
    model: Model | None = None,
    estimator: Estimator | None = None,
    draws: int = 5000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    workers: int | None = None,
    *,
    proposal: ProposalChoice = None,
    progress: bool = True,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    executor: ExecutorLike | None = None,
    ess: int | None = None,
) -> ManyFits:
    """Fit each series as `fit` would with the same arguments, the seed included.

    Args:
        data: A dict of series, or a DataFrame with one in each column. The missing values before
            a column's first observation and after its last are dropped.
        checkpoint: A folder in which each fit is saved when it ends.
        resume: Keep the fits in that folder, and make the rest.
        executor: Runs a task per series, on one thread each unless `workers` says otherwise.
            Without one, the series take turns and each has its chains on threads.

    A series that fails is warned of and listed in `failures`. Ctrl-C returns the fits so far.
    """
    series = _named_series(data)
    # A mistake in the settings is one error, and not a failure of every series.
    model = checked_model(model)
    spec_of(model).require_one_series("Each fit of fit_many")
    if spec_of(model).sizes.measures and len(series) > 1:
        raise InputError("A realised measure belongs to one series, so fit each on its own.")
    trial = bind([np.zeros(model.observation_dim)], with_any_covariates(model), estimator or BPF())
    settings = SamplerSettings(
        draws=draws,
        warmup=warmup,
        chains=chains,
        seed=seed,
        workers=workers,
        proposal=proposal,
        ess=ess,
    )
    settings.require_room(trial.parameters)
    settings.sampler(trial.parameters)
    paths = {} if checkpoint is None else file_paths(Path(checkpoint), series, ".nc")
    found: dict[Hashable, Fit | str] = {}
    for name in series:
        if is_resuming(paths.get(name), resume, overwrite):
            evaluator = choose_for_sampling(series[name], model, estimator).evaluator
            earlier = resumable(paths[name], evaluator, settings, estimator is not None)
            settings = replace(settings, seed=earlier.seed)
            stopped_in_time = ess is not None and run_record_of(earlier).ess == ess
            stopped_in_time &= earlier.finished and not sampling_doubts(earlier)
            if stopped_in_time or earlier.posterior.sizes["draw"] == draws:
                found[name] = earlier
    seed = resolve_seed(settings.seed)
    job = _Job(model, estimator, replace(settings, seed=seed))
    left = {name: y for name, y in series.items() if name not in found}
    outcomes: Any = (
        _in_turn(job, left, progress) if executor is None else _sent(job, left, progress, executor)
    )
    with suppress(KeyboardInterrupt), closing(outcomes):
        for name, result in outcomes:
            found[name] = result
            if paths and isinstance(result, Fit):
                try:
                    result.save(paths[name])
                except InputError as error:  # the fit in memory is still worth having
                    warn(str(error))
    many = ManyFits({name: found.get(name) for name in series}, model, seed)
    for sentence in many.warnings:
        warn(sentence)
    return many


def _named_series(data: Any) -> dict[Hashable, Any]:
    data = as_pandas(data)
    if isinstance(data, pd.DataFrame):
        if data.columns.has_duplicates:
            raise InputError(f"Two columns are named {data.columns[data.columns.duplicated()][0]}.")
        data = {name: _trimmed(y) for name, y in indexed_by_date(data).items()}
    if not isinstance(data, Mapping) or not data:
        raise InputError("Give the series as the columns of a DataFrame, or as a dict of them.")
    return dict(data)


def _trimmed(y: "pd.Series[Any]") -> "pd.Series[Any]":
    """From the earliest observation to the latest, with the rows still in the user's order."""
    dates, present = dates_of(y.index), y.notna().to_numpy()
    if not present.any():
        return y.iloc[:0]
    times = pd.RangeIndex(len(y)) if dates is None else dates
    return y[~((times < times[present].min()) | (times > times[present].max()))]


def _in_turn(job: _Job, series: Mapping[Hashable, Any], progress: bool) -> _Outcomes:
    for number, (name, y) in enumerate(series.items(), 1):
        try:
            yield name, _fit(job, y, progress, f"{name} ({number} of {len(series)}):")
        except Exception as error:
            yield name, cause_of(error)


def _sent(job: _Job, series: Mapping[Hashable, Any], progress: bool, executor: Any) -> _Outcomes:
    alone = replace(job.settings, workers=job.settings.workers or 1)
    names, parcel = list(series), Parcel(job._replace(settings=alone))
    with Workers(1, len(names), progress, f"fitting {len(names)} series", executor) as pool:
        assert pool.executor is not None
        with submitted(pool.executor, _fit_on_worker, parcel, list(series.values())) as ended:
            for number, future in ended:
                pool.add_done(1)
                try:
                    result = outcome(future)
                    object.__setattr__(result, "model", settled(job.model, result.y))
                except Exception as error:
                    result = cause_of(error)
                yield names[number], result


def _fit(job: _Job, y: Data, progress: bool = False, title: str = "") -> Fit:
    choice = choose_for_sampling(y, job.model, job.estimator)
    return sample(choice, replace(job.settings, progress=progress, title=title))


def _fit_on_worker(job: _Job, y: Data) -> Fit:
    """Without the model, which plain pickle may not carry back, and with the summary made."""
    result = replace(_fit(job, y), model=None)
    result.summary()
    return result


def cause_of(error: Exception) -> str:
    if isinstance(error, InputError | ModelError):
        return str(error)
    return f"{type(error).__name__}: {error}"
