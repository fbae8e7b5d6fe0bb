"""The entrants of a portfolio's backtest. Each model is fitted to every series, and joined."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.inference.backtest.entrants import BENCHMARK, Entrant, entrants
from smcinfer.inference.backtest.recording import Study
from smcinfer.inference.calls import Given
from smcinfer.inference.forecasters.garch import KINDS
from smcinfer.inference.portfolio.doubts import few_warnings
from smcinfer.inference.portfolio.fitting import models_by_series
from smcinfer.inference.portfolio.forecaster import Joined, Own
from smcinfer.inference.portfolio.holdings import Holdings
from smcinfer.inference.portfolio.panel import own_series
from smcinfer.models.catalogue import NAMES
from smcinfer.models.model import Model

ALONE = "{} (own returns)"


def portfolio_entrants(
    holdings: Holdings,
    named: Mapping[str, Any],
    study: Study,
    param_particles: int,
    workers: int | None,
) -> dict[str, Entrant]:
    """The simplest rival is added: the first SV model, of the portfolio's own past returns.

    That of RiskMetrics needs no joining, as a moving average of the covariances gives a portfolio
    the moving average of its own squares.
    """
    joined = {
        name: _joined(holdings, name, entry, study, param_particles, workers)
        for name, entry in named.items()
        if isinstance(entry, Model | Mapping) or _is_among(entry, (*NAMES, *KINDS))
    }
    simple = (
        (name, entry)
        for name, entry in named.items()
        if _is_among(entry, NAMES) or (isinstance(entry, Model) and entry.covariates is None)
    )
    name, entry = next(simple, (NAMES[0], NAMES[0]))
    others = {key: each for key, each in named.items() if key not in joined}
    found = entrants(others | {ALONE.format(name): entry}, study, param_particles, workers)
    found[ALONE.format(name)] = found[ALONE.format(name)]._replace(argument=None)
    found[BENCHMARK] = found[BENCHMARK]._replace(concerns=holdings.concerns())
    return joined | found


def _is_among(entry: Any, names: Sequence[str]) -> bool:
    return isinstance(entry, str) and entry in names


def _joined(
    holdings: Holdings, name: str, entry: Any, study: Study, particles: int, workers: int | None
) -> Entrant:
    names, owns, concerns = holdings.panel.columns, {}, dict[Hashable, Sequence[str]]()
    series = own_series(holdings.panel)
    models = (
        dict.fromkeys(names, entry) if isinstance(entry, str) else models_by_series(entry, names)
    )
    for place in np.flatnonzero(holdings.joins <= len(holdings.panel)).tolist():
        y = series[names[place]]
        plan = replace(study.plan, y=y, start=int(holdings.firsts[place]))
        try:
            field = entrants({name: models[y.name]}, study._replace(plan=plan), particles, workers)
        except InputError as error:
            raise InputError(f"{y.name}: {error}") from None
        owns[place] = Own(field[name].forecaster, plan)
        concerns[y.name] = [sentence for each in field.values() for sentence in each.concerns]
    argument = entry if isinstance(entry, str) else Given(f"models[{name!r}]")
    return Entrant(Joined(holdings, owns), argument, few_warnings(concerns))
