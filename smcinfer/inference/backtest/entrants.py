"""The models that a user names for a backtest, as forecasters."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_choice
from smcinfer.filters.binding import bind
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.backtest.recording import Study
from smcinfer.inference.calls import Given
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.forecasters.contract import Forecaster, Plan
from smcinfer.inference.forecasters.ewma import Ewma
from smcinfer.inference.forecasters.garch import KINDS, Garch
from smcinfer.inference.forecasters.supplied import Supplied
from smcinfer.inference.forecasters.volatility import Volatility
from smcinfer.inference.nested.foresight import foresight_concerns, require_no_foresight
from smcinfer.models.catalogue import NAMES, named_model
from smcinfer.models.model import Model, settled, spec_of
from smcinfer.models.records import ModelRecord
from smcinfer.series.containers import as_pandas

BENCHMARK = "ewma"


class Entrant(NamedTuple):
    """`argument` stands for it in the call that repeats the backtest."""

    forecaster: Forecaster
    argument: ModelRecord | str | None
    concerns: Sequence[str] = ()


def is_file(entry: Any) -> bool:
    """Whether it names a file of forecasts. No model's name has a dot."""
    return isinstance(entry, PathLike) or (isinstance(entry, str) and "." in entry)


def _is_table(entry: Any) -> bool:
    return isinstance(as_pandas(entry), pd.DataFrame | pd.Series)


def by_name(models: Any) -> dict[str, Any]:
    if isinstance(models, Mapping):
        named = dict(models)
    else:
        listed = models.split(",") if isinstance(models, str) else models
        listed = list(listed) if np.iterable(listed) and not _is_table(listed) else [listed]
        named = {_name(entry): entry for entry in listed}
        named = named if isinstance(models, str) or len(named) == len(listed) else {}
    if not named:
        raise InputError("Give the models to compare as a dict, or as a list with distinct names.")
    if BENCHMARK in named:
        raise InputError(f"{BENCHMARK} is always included: leave it out of the models.")
    return named


def _name(entry: Any) -> str:
    if is_file(entry):
        return Path(entry).stem
    return entry.name if isinstance(entry, Model) else entry if isinstance(entry, str) else "own"


def entrants(
    named: Mapping[str, Any], study: Study, param_particles: int, workers: int | None
) -> dict[str, Entrant]:
    found = {}
    for name, entry in named.items():
        if isinstance(entry, str) and not is_file(entry):
            require_choice("A model's name", entry, (*NAMES, *KINDS))
            entry = entry if entry in KINDS else named_model(entry)
        if isinstance(entry, Model):
            found[name] = _volatility(name, entry, study.plan, param_particles, workers)
        else:
            found[name] = _other(name, entry, study)
    if not any(isinstance(entrant.forecaster, Volatility) for entrant in found.values()):
        concerns = data_concerns(bind(study.plan.y, None, BPF()))
        return found | {BENCHMARK: Entrant(Ewma(), None, concerns)}
    return found | {BENCHMARK: Entrant(Ewma(), None)}


def _other(name: str, entry: Any, study: Study) -> Entrant:
    own = Given(f"models[{name!r}]")
    if isinstance(entry, Forecaster):
        return Entrant(entry, own)
    if isinstance(entry, str) and entry in KINDS:
        return Entrant(Garch(entry), entry)
    if is_file(entry) or _is_table(entry):
        forecaster = Supplied(name, entry, study.plan, study.risks)
        return Entrant(forecaster, str(entry) if is_file(entry) else own)
    raise _unfit(name)


def _volatility(
    name: str, model: Model, plan: Plan, particles: int, workers: int | None
) -> Entrant:
    if spec_of(model).family.law is None:
        raise _unfit(name)
    first = plan.first_learnt(plan.start)
    concerns = require_no_foresight(name, ModelRecord.of(model), plan.y, plan.start)
    concerns += data_concerns(bind(plan.y, model, BPF()))
    model = settled(model, plan.y.iloc[first:], plan.start - first)
    record = ModelRecord.of(model)
    doubts = foresight_concerns(record, plan.y, plan.start)
    covariates = spec_of(model).covariates
    if (
        max(plan.horizons) > 1
        and covariates
        and len(covariates.table.columns) > covariates.measures
    ):
        doubts.append(
            "A forecast of several periods takes the regressors of all of them as known. Unless "
            "they were, as a calendar is, it has seen later data."
        )
    concerns += [f"{name}: {sentence}" for sentence in doubts]
    return Entrant(Volatility(model, particles, workers), record, concerns)


def _unfit(name: str) -> InputError:
    return InputError(
        f"A backtest is for StochasticVolatility models, {', '.join(KINDS)} and tables of "
        f"forecasts, and {name} is none of those."
    )
