"""What every method checks about its data before it starts."""

import numpy as np

from smcinfer.doubts import sentences
from smcinfer.errors import InputError
from smcinfer.filters.choice import Choice
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.panels import PanelEvaluator
from smcinfer.models.model import covariate_concerns, order_concerns
from smcinfer.models.prior_text import prior_concerns
from smcinfer.models.timing import time_concerns
from smcinfer.returns.concerns import concerns


def choice_concerns(choice: Choice) -> list[str]:
    """Those about the data, and then those about the estimator."""
    return data_concerns(choice.evaluator) + sentences(choice.doubts)


def data_concerns(evaluator: Evaluator) -> list[str]:
    """Refuses data from which nothing can be learnt, and describes input that may mislead."""
    return [*prior_concerns(evaluator.spec.parameters.free), *_of_observations(evaluator)]


def _of_observations(evaluator: Evaluator) -> list[str]:
    y = evaluator.y.to_numpy()
    observed = y[~np.isnan(y)]
    if observed.size == 0:
        return ["Every observation is missing, so the posterior is the prior."]
    if len(y) > 1 and observed.size > 1 and observed.min() == observed.max():
        raise InputError(f"The data are constant (every value is {observed[0]:g}).")
    if evaluator.spec.family.law is None:
        each = [
            order_concerns(part.model, part.y) + time_concerns(part.model, part.y)
            for part in evaluator.parts
        ]
        return evaluator.of_units(each) if isinstance(evaluator, PanelEvaluator) else each[0]
    units, name = evaluator.y.attrs.get("units", ""), getattr(evaluator.y, "name", None)
    explained = evaluator.spec.family.explains
    found = concerns(y, units=units, index=evaluator.y.index, name=name, explained=explained)
    found += covariate_concerns(evaluator.model, evaluator.y)
    return time_concerns(evaluator.model, evaluator.y) + found
