"""Taking new and revised rows into a portfolio."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, ModelError
from smcinfer.inference.nested.daily_job.revisions import with_revised_covariates
from smcinfer.inference.portfolio.book import Book, Margins
from smcinfer.inference.portfolio.doubts import names_of
from smcinfer.inference.portfolio.estimation import estimated
from smcinfer.inference.portfolio.filters import Engine
from smcinfer.inference.portfolio.fitting import Means, fitted_margins
from smcinfer.inference.portfolio.margin import Draft, Margin, finished, updated
from smcinfer.inference.portfolio.panel import own_series
from smcinfer.models.model import Model, unsettled

_GROWTH = 1.02  # of the dates, after which the copula is estimated again
_NO_MODEL = "The portfolio has no model for it: make a new one that includes it."


def first_changes(old: pd.DataFrame, new: pd.DataFrame) -> dict[Hashable, Any]:
    """The first date of each series, up to its last in `old`, at which the two differ."""
    index = old.index.union(new.index)
    before, after = (each.reindex(index, columns=old.columns).to_numpy() for each in (old, new))
    had = ~np.isnan(before)
    within = np.logical_or.accumulate(had[::-1], axis=0)[::-1]
    changed = within & (before != after) & (had | ~np.isnan(after))
    return {old.columns[k]: index[changed[:, k].argmax()] for k in np.flatnonzero(changed.any(0))}


def updated_book(
    book: Book, returns: pd.DataFrame, covariates: Any, revise: bool, means: Means
) -> Book:
    """`returns` are all of them, old and new."""
    old, series = book.margins, own_series(returns)
    covariates, changes = _by_series(covariates, old), first_changes(old.returns, returns)
    models = {name: old.shared for name in series if name not in old.each and old.shared}
    drafts, engines = dict[Hashable, Draft](), dict[str, Engine]()
    for name, margin in old.each.items():
        y = series[name]
        kept = int(margin.y.index.searchsorted(changes[name])) if name in changes else len(margin.y)
        try:
            later = _draft(margin, y, kept, covariates.get(name), revise, engines)
        except (InputError, ModelError) as error:
            raise InputError(f"{name}: {error}") from None
        if isinstance(later, Draft):
            drafts[name] = later
        else:
            models[name] = later
    refits = fitted_margins({name: series[name] for name in models}, models, old.settings, means)
    for name, cause in refits.items():
        if isinstance(cause, str) and old.shared is None:  # its model would go with it
            raise InputError(f"{name}: {cause}")
    causes = {name: old.failures.get(name, _NO_MODEL) for name in series}
    found: dict[Hashable, Margin | str] = {**causes, **finished(drafts), **refits}
    margins = Margins.of(returns, found, old.shared, old.settings)
    learnt = old.dates[book.learnt - 1]
    if (
        not margins.names.equals(old.names)
        or len(margins.dates) > _GROWTH * book.learnt
        or any(date <= learnt for date in changes.values())
    ):
        return Book(margins, estimated(margins.scores), len(margins.dates))
    return Book(margins, book.copula, book.learnt)


def _draft(
    margin: Margin,
    y: "pd.Series[float]",
    kept: int,
    more: Any,
    revise: bool,
    engines: dict[str, Engine],
) -> Draft | Model:
    """The margin with the new returns, or the model with which to fit it again."""
    model = margin.model
    if more is not None:
        model, kept = with_revised_covariates(model, more, y.iloc[:kept], revise)
    elif kept == len(y) == len(margin.y):
        return Draft(margin, None)
    return updated(margin, y, model, kept, engines) or unsettled(model)


def _by_series(covariates: Any, margins: Margins) -> Mapping[Hashable, Any]:
    if not isinstance(covariates, Mapping):
        return dict.fromkeys(margins.each, covariates)
    if unknown := [name for name in covariates if name not in margins.returns.columns]:
        raise InputError(f"There are covariates for {names_of(unknown)}, which is not a series.")
    return covariates
