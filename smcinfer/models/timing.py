"""Whether the data's times suit a model."""

import numpy as np

from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Observations
from smcinfer.series.spacing import numbering_concerns, spacing_concerns, time_steps


def time_concerns(model: Model, y: Observations) -> list[str]:
    """A sentence if the times are uneven, and the model takes each row as one period."""
    if allows_uneven_times(model, y):
        return []
    of_returns = spec_of(model).family.law is not None
    return spacing_concerns(y, of_returns) + numbering_concerns(y.index, of_returns)


def allows_uneven_times(model: Model, y: Observations) -> bool:
    """Whether it takes `dt`, or a covariate of the user's that is the same in any unit."""
    spec, steps = spec_of(model), time_steps(y.index)
    if spec.covariates is None or spec.family.law is not None or steps is None:
        return False
    if not steps.any() or (steps < 0).any():
        return False
    columns = spec.covariates.rows(y)[1:].T
    return any(c.any() and np.allclose(c * steps.sum() / (c.sum() or 1), steps) for c in columns)
