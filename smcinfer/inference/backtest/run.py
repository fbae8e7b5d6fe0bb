"""`backtest`: each model learns online, and is judged by its one-step forecasts."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from smcinfer.errors import InputError, require_count, resolve_seed, warn
from smcinfer.filters.estimator import bind
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.backtest.ewma import ewma_table
from smcinfer.inference.backtest.result import Backtest
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.nested.daily import daily_table
from smcinfer.inference.nested.foresight import require_no_foresight
from smcinfer.inference.nested.result import Nested
from smcinfer.inference.nested.settings import INNER_PARTICLES, Settings
from smcinfer.inference.nested.state import advanced, begin
from smcinfer.inference.states.predictive import RISKS, checked_risks
from smcinfer.inference.states.residuals import returns_of
from smcinfer.inference.studies.models import named_models
from smcinfer.limits import require_within
from smcinfer.models.model import Model, settled, spec_of
from smcinfer.models.records import ModelRecord
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.parallel.workers import Workers
from smcinfer.returns.selection import limits_of
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Data, Observations, as_observations, label

_BENCHMARK = "ewma"
_LEAST_HISTORY = 10


class _Study(NamedTuple):
    y: Observations
    models: dict[str, Model]
    settings: Settings
    workers: int | None
    progress: bool


def backtest(
    y: Data,
    models: Mapping[str, Model] | Sequence[Model | str] | Model | str = "sv",
    start: Any = None,
    risks: Sequence[float] = RISKS,
    seed: int | None = None,
    workers: int | None = None,
    *,
    param_particles: int = 1000,
    executor: ExecutorLike | None = None,
    progress: bool = True,
) -> Backtest:
    """Forecast each return from those before it, as `nested` does, and test the forecasts.

    Args:
        models: Models of returns, or names such as "sv-t", in a list or a dict. RiskMetrics'
            moving average is always added, as "ewma".
        start: The date of the first forecast, or the number of returns before it. By default the
            second half is forecast.
        risks: The levels of the value at risk and the expected shortfall. One above a half is in
            the upper tail, where a short position loses.
        executor: A `concurrent.futures` executor or a Dask client, which gets a task per model.
    """
    y, named = as_observations(y), named_models([models] if isinstance(models, Model) else models)
    if "demeaned" in y.attrs.get("units", ""):
        raise InputError("Demeaning uses later returns, which a backtest must not see.")
    if _BENCHMARK in named:
        raise InputError(f"{_BENCHMARK} is always included: leave it out of the models.")
    concerns: list[str] = []
    for name, model in named.items():
        if not isinstance(model, Model) or spec_of(model).family.law is None:
            raise InputError(
                f"A backtest is for StochasticVolatility models, and {name} is not one."
            )
        concerns += data_concerns(bind(y, model, BPF()))
    returns = pd.Series(returns_of(y), y.index)
    require_within("particles", require_count("param_particles", param_particles, 2))
    settings = Settings(
        estimator=BPF(INNER_PARTICLES),
        param_particles=param_particles,
        stretch=_first_forecast(returns, start),
        jitter=None,
        seed=resolve_seed(seed),
        moves="exact",
        risks=checked_risks(risks),
        automatic=True,
    )
    for name, model in named.items():
        concerns += require_no_foresight(name, ModelRecord.of(model), y, settings.stretch)
    concerns = list(dict.fromkeys(concerns))
    for concern in concerns:
        warn(concern)

    if executor is None:
        study = _Study(y, named, settings, workers, progress)
        outcomes = [_forecasts(study, name) for name in named]
    else:
        with Workers(1, len(named), progress, "backtest", executor) as pool:
            study = _Study(y, named, settings, workers or 1, False)
            outcomes = pool.send(_forecasts, study, list(named), units=1)
    daily = {name: table for name, (table, *_) in zip(named, outcomes, strict=True)}
    daily[_BENCHMARK] = ewma_table(returns, settings.stretch, settings.risks)
    daily[_BENCHMARK].attrs = dict(outcomes[0][0].attrs)
    doubts = [sentence for _, sentences, _ in outcomes for sentence in sentences]
    for sentence in doubts:
        warn(sentence)
    records = {name: record for name, (*_, record) in zip(named, outcomes, strict=True)}
    return Backtest(
        daily, settings.risks, y, settings.seed, concerns + doubts, records, param_particles
    )


def _forecasts(study: _Study, name: str) -> tuple[pd.DataFrame, list[str], ModelRecord]:
    y, models, settings, workers, progress = study
    model = settled(models[name], y, settings.stretch)
    state = begin(y, model, settings, None, workers, progress)
    state = advanced(state, y, model, settings, workers, progress)
    record = ModelRecord.of(model)
    result = Nested(state, model, settings, record)
    # Annualising counts the periods in a year from all the dates, the later ones too.
    table = daily_table(result).iloc[settings.stretch :].drop(columns="annualised", errors="ignore")
    return table, [f"{name}: {sentence}" for sentence in result.warnings], record


def _first_forecast(returns: "pd.Series[float]", start: Any) -> int:
    """Its position. A whole number is a year if the dates cover that year."""
    dates = dates_of(returns.index)
    whole = isinstance(start, numbers.Integral)
    if start is None:
        first = len(returns) // 2
    elif whole and (dates is None or not dates[0].year <= start <= dates[-1].year):
        first = require_count("start", start, 0)
    elif dates is None:
        raise InputError("The data have no dates, so start must be the number of earlier returns.")
    else:
        moment = limits_of(int(start) if whole else str(start), None, dates)[0]
        first = int(dates.searchsorted(moment))
    span = f"the data run from {label(returns.index[0])} to {label(returns.index[-1])}"
    if not returns.iloc[first:].count():
        raise InputError(f"There is no return to forecast from that start on: {span}.")
    if (returns.iloc[:first].abs() > 0).sum() < _LEAST_HISTORY:
        raise InputError(f"A backtest needs {_LEAST_HISTORY} returns before its start: {span}.")
    return first
