"""`backtest`: each model forecasts from earlier data alone, and is judged by what came."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from smcinfer.errors import InputError, require_count, resolve_seed, warn
from smcinfer.inference.backtest.checkpoint import Checkpoint, saved_seed
from smcinfer.inference.backtest.entrants import by_name, entrants
from smcinfer.inference.backtest.portfolios import portfolio_entrants
from smcinfer.inference.backtest.recording import Record, Study, recording
from smcinfer.inference.backtest.result import Backtest, assembled, of_a_portfolio
from smcinfer.inference.forecasters.contract import Forecaster, Plan
from smcinfer.inference.pmmh.checkpoints import is_resuming
from smcinfer.inference.portfolio.holdings import Holdings
from smcinfer.inference.states.predictive import RISKS, checked_risks
from smcinfer.limits import require_within
from smcinfer.models.model import Model
from smcinfer.parallel.executors import ExecutorLike, outcome, submitted
from smcinfer.parallel.parcels import Parcel
from smcinfer.parallel.workers import Workers
from smcinfer.returns.selection import limits_of
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Data, as_observations, label

_LEAST_HISTORY, _LEAST_WINDOW = 10, 20


def backtest(
    y: Data,
    models: Mapping[str, Any] | Sequence[Any] | Model | str = "sv",
    start: Any = None,
    risks: Sequence[float] = RISKS,
    seed: int | None = None,
    workers: int | None = None,
    *,
    param_particles: int = 1000,
    executor: ExecutorLike | None = None,
    progress: bool = True,
    horizon: int = 1,
    window: int | None = None,
    refit: int | None = None,
    calibrate: bool = False,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    weights: Any = None,
) -> Backtest:
    """Forecast each return from those before it, and test the forecasts.

    Args:
        models: In a list or a dict: models of returns, or their names, such as "sv-t"; "gjr" or
            "egarch"; or forecasts made elsewhere, as a table or file with dates and `var_1`, and
            `es_1` if it is known. RiskMetrics' moving average is always added, as "ewma".
        start: The date of the first forecast, or the number of returns before it. By default the
            second half is forecast.
        risks: The levels of the value at risk and the expected shortfall. One above a half is in
            the upper tail, where a short position loses.
        executor: A `concurrent.futures` executor or a Dask client, which gets a task per model.
        horizon: The periods that each forecast covers. They do not overlap, so that the tests hold.
        window: Learn the parameters from only so many latest returns.
        refit: Learn them only every so many periods, while the volatility follows each return. By
            default that is 21, except that SV with no window learns from each return.
        calibrate: Add for each model a row whose levels adapt to its past breaches.
        checkpoint: A file in which the work so far is saved every few seconds, and at Ctrl-C.
        resume: Go on from that file, if it exists, to exactly the results of an unbroken run.
        overwrite: Replace that file if it exists.
        weights: Those of a portfolio, as for `Portfolio.risk`, if `y` has a column for each series.
            Every model is then fitted to each series, and joined by the copula of `portfolio`. The
            first SV model is also fitted to the portfolio's own returns, as the simplest rival.
    """
    holdings = None if weights is None else Holdings.of(y, weights)
    y, named = as_observations(y) if holdings is None else holdings.returns, by_name(models)
    path = None if checkpoint is None else Path(checkpoint)
    resumed = path if is_resuming(path, resume, overwrite) else None
    seed = saved_seed(resumed) if resumed and seed is None else seed
    plan = planned(y, start, (require_count("horizon", horizon),), window, refit, seed)
    if holdings is not None:
        holdings = holdings.from_start(plan.start, horizon)
        plan = replace(plan, y=holdings.returns)
    study = Study(plan, checked_risks(risks), bool(calibrate))
    require_within("particles", require_count("param_particles", param_particles, 2))
    enter = entrants if holdings is None else partial(portfolio_entrants, holdings)
    field = enter(named, study, param_particles, workers if executor is None else workers or 1)
    concerns = [sentence for entrant in field.values() for sentence in entrant.concerns]
    if horizon > 1 and plan.units.simple and plan.units.doubt:
        concerns.append(plan.units.doubt)
    concerns = list(dict.fromkeys(concerns))
    forecasters = {name: entrant.forecaster for name, entrant in field.items()}
    work = Checkpoint(path, study, forecasters)
    if resumed:
        work.resume()
    for concern in concerns:
        warn(concern)

    steps = sum(len(y) + 1 - record.done for record in work.records.values())
    try:
        with Workers(1, steps, progress, "backtest,", executor) as pool:
            (_run_here if pool.executor is None else _run_there)(study, forecasters, work, pool)
    finally:
        work.save()
    doubts = [f"{name}: {line}" for name, record in work.records.items() for line in record.doubts]
    for sentence in doubts:
        warn(sentence)
    result = assembled(study, horizon, field, work.records, concerns + doubts, param_particles)
    return result if holdings is None else of_a_portfolio(result, holdings.describe())


def planned(
    y: Any, start: Any, horizons: tuple[int, ...], window: Any, refit: Any, seed: int | None
) -> Plan:
    if y.ndim > 1:
        raise InputError(
            f"A backtest is of one series of returns, and the data have {y.shape[1]}: for a "
            "portfolio of them, give its weights."
        )
    if "demeaned" in y.attrs.get("units", ""):
        raise InputError("Demeaning uses later returns, which a backtest must not see.")
    first = _first_forecast(y, start)
    if first + max(horizons) > len(y):
        raise InputError(
            f"A horizon of {max(horizons)} needs as many returns from the start on, and there are "
            f"{len(y) - first}."
        )
    window = None if window is None else require_count("window", window, _LEAST_WINDOW)
    refit = None if refit is None else require_count("refit", refit)
    return Plan(y, first, horizons, window, refit, resolve_seed(seed))


def _run_here(
    study: Study, forecasters: Mapping[str, Forecaster], work: Checkpoint, pool: Workers
) -> None:
    for name, forecaster in forecasters.items():
        pool.announce(name)
        for record in recording(study, forecaster, work.records[name]):
            pool.add_done(record.done - work.records[name].done)
            work.keep(name, record)


def _run_there(
    study: Study, forecasters: Mapping[str, Forecaster], work: Checkpoint, pool: Workers
) -> None:
    """A worker cannot reach the checkpoint, so a model is kept once it has finished."""
    assert pool.executor is not None
    names, shared = list(forecasters), Parcel((study, forecasters, work.records))
    with submitted(pool.executor, _task, shared, names) as ended:
        for number, future in ended:
            pool.add_done(len(study.plan.y) + 1 - work.records[names[number]].done)
            work.keep(names[number], outcome(future))
            work.save()


def _task(shared: Any, name: str) -> Record:
    study, forecasters, records = shared
    return finished(study, forecasters[name], records[name])


def finished(study: Study, forecaster: Forecaster, record: Record) -> Record:
    for later in recording(study, forecaster, record):
        record = later
    return record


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
