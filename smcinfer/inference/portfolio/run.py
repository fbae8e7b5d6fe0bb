"""`portfolio`: the front door to several series."""

from collections.abc import Hashable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from smcinfer.errors import InputError, require_count, resolve_seed, warn
from smcinfer.inference.pmmh.checkpoints import is_resuming
from smcinfer.inference.portfolio.book import Book, Margins
from smcinfer.inference.portfolio.estimation import estimated
from smcinfer.inference.portfolio.fitting import Means, fitted_margins, models_by_series
from smcinfer.inference.portfolio.margin import Margin, Settings
from smcinfer.inference.portfolio.panel import as_panel, own_series
from smcinfer.inference.portfolio.result import Portfolio
from smcinfer.inference.portfolio.saving import resumed_margin
from smcinfer.limits import require_within
from smcinfer.models.model import Model
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.report.files import file_paths

ESS, PARAM_PARTICLES = 400, 32


def portfolio(
    returns: "pd.DataFrame | Mapping[Any, Any]",
    model: Model | str | Mapping[Any, Model | str] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    *,
    ess: int = ESS,
    param_particles: int = PARAM_PARTICLES,
    executor: ExecutorLike | None = None,
    progress: bool = True,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Portfolio:
    """Fit a volatility model to each series, and join them by a t copula with dynamic correlation.

    This is a two-step estimate, and not an exact posterior: the copula is fitted to the series'
    predictive CDFs, and its own parameters are taken as known.

    Args:
        returns: A table with a column for each series, as `read_panel` gives. A NaN means that the
            series has no return on that date, so each keeps its own start, end and holidays.
        model: A `StochasticVolatility` or its name, such as "sv-skew-t-leverage"; or a dict with
            one for each series.
        ess: Each fit stops once it has converged with this many effective draws.
        param_particles: How many of those draws each series keeps, each with its own filter.
        executor: A `concurrent.futures` executor or a Dask client, which gets a task per series.
        checkpoint: A folder in which each series is saved as soon as it is fitted.
        resume: Keep the series in that folder whose data are the same, and fit the rest.
        overwrite: Replace the series in that folder.

    A series that cannot be fitted is left out with a warning, and is listed in `failures`.
    """
    panel = as_panel(returns)
    if panel.shape[1] < 2:
        raise InputError("A portfolio needs a column for each of two series or more: use fit.")
    series, models = own_series(panel), models_by_series(model, panel.columns)
    shared = None if isinstance(model, Mapping) else models[panel.columns[0]]
    require_within("particles", require_count("param_particles", param_particles, 2))
    wanted = {"ess": require_count("ess", ess), "param_particles": param_particles}
    workers = None if workers is None else require_count("workers", workers)
    paths = {} if checkpoint is None else file_paths(Path(checkpoint), series, ".nc")
    found: dict[Hashable, Margin | str] = {}
    for name, y in series.items():
        if is_resuming(paths.get(name), resume, overwrite):
            margin, saved = resumed_margin(paths[name], y, models[name], wanted | {"seed": seed})
            found, seed = found | ({} if margin is None else {name: margin}), saved.seed
    settings = Settings(**wanted, seed=resolve_seed(seed))
    left = {name: y for name, y in series.items() if name not in found}
    found |= fitted_margins(left, models, settings, Means(workers, progress, executor), paths)
    margins = Margins.of(panel, found, shared, settings)
    result = Portfolio(Book(margins, estimated(margins.scores), len(margins.dates)))
    for sentence in result.warnings:
        warn(sentence)
    return result
