"""The covariance of the returns, which is a little unlike the copula's own correlation."""

from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_count
from smcinfer.inference.portfolio.book import Book
from smcinfer.inference.portfolio.copula import unit_diagonal
from smcinfer.inference.portfolio.risk import BATCHES, path_count, simulated_totals
from smcinfer.inference.states.tables import units_of
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.series.observations import label

_PATHS_EACH = 40  # for each series, at least, so that no direction seems safe by chance


def covariance_of(book: Book, horizon: int, date: Any) -> pd.DataFrame:
    margins, chosen, error = book.margins, np.arange(len(book.q)), 0.0
    if require_count("horizon", horizon) > 1:
        if date is not None:
            raise InputError("A past date has a covariance for one period alone.")
        matrix, error = _simulated(book, horizon)
    elif date is None:
        matrix = book.covariance(chosen)
    else:  # the shapes of the laws are today's, which matters little to a correlation
        row = _row(margins.dates, date)
        sds = lifelong_sds(book)[row]
        chosen = np.flatnonzero(~np.isnan(sds))
        q, sds = book.copula.after(margins.scores[:row])[np.ix_(chosen, chosen)], sds[chosen]
        matrix = book.lookup.correlation(book.tables(chosen), q) * np.outer(sds, sds)
    table = pd.DataFrame(matrix, margins.names[chosen], margins.names[chosen])
    table.attrs = {"units": units_of(margins.returns), "error": error}
    return table


def correlation_of(covariance: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(unit_diagonal(covariance.to_numpy()), covariance.index, covariance.columns)
    table.attrs = {"error": covariance.attrs["error"]}
    return table


def lifelong_sds(book: Book) -> Floats:
    """On a holiday a series has that of its next return. Outside its life it has none."""
    margins = book.margins
    coming = [np.nan if k in margins.ended else each.coming.sd for k, each in margins.each.items()]
    table = pd.DataFrame(np.vstack([margins.sds, coming]))
    return table.bfill(limit_area="inside").to_numpy()[:-1]


def _row(dates: pd.Index, date: Any) -> int:
    try:
        row = dates.get_loc(date)
    except (KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
        row = slice(0)
    rows = np.atleast_1d(np.arange(len(dates))[row])
    if len(rows) != 1:
        raise InputError(
            f"date must be one of the data's, from {label(dates[0])} to {label(dates[-1])}, and "
            f"{date!r} is not."
        )
    return int(rows[0])


def _simulated(book: Book, horizon: int) -> tuple[Floats, float]:
    """With the root mean square of the correlations' Monte Carlo errors."""
    count = len(book.q)
    paths = max(path_count(None, count, horizon), path_count(_PATHS_EACH * count, count, horizon))
    totals = simulated_totals(book, np.arange(count), horizon, paths)
    batches = [np.atleast_2d(np.cov(each)) for _, step, each in totals if step == horizon - 1]
    variances = np.var([unit_diagonal(each) for each in batches], axis=0, ddof=1) / BATCHES
    return np.mean(batches, axis=0), float(np.sqrt(variances.sum() / max(count**2 - count, 1)))
