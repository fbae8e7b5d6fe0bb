"""Binding an estimator to a model and its data, which may be one series or a panel."""

from smcinfer.filters.estimator import Estimator, Evaluator, bind_series
from smcinfer.filters.panels import PanelEvaluator
from smcinfer.models.model import Model
from smcinfer.series.observations import Data


def bind(y: Data, model: Model | None, estimator: Estimator) -> Evaluator:
    """The estimator's likelihood of these data under this model, after checking all three."""
    if getattr(model, "units", None) is not None:
        return PanelEvaluator(y, model, estimator)
    return bind_series(y, model, estimator)
