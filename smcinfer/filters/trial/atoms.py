"""Whether a model's state is discrete, which no continuous filter can follow."""

import numpy as np

from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.loop import new_record
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.particle.bootstrap import BPF

_PARTICLES, _TIMES = 256, 30
_MOST_DISTINCT = 0.9  # as a share of the particles


def has_atoms(evaluator: Evaluator) -> bool:
    """Whether particles that are never resampled come to share some values of a state.

    A state on which they all agree is not random, and does not count.
    """
    blind = bind_filter(
        evaluator.y.iloc[:_TIMES], evaluator.model, BPF(_PARTICLES, ess_threshold=0)
    )
    values, record = evaluator.guess(), new_record(blind.model.state_dim, _PARTICLES, 0, _TIMES)
    try:
        blind.program(values, quietly=True)
        last = blind.observe(values, 0, record).last_time
    except Exception:  # the first real run raises it again, unless these values were at fault
        return False
    distinct = 1 + (np.diff(np.sort(record.history[: last + 1])) > 0).sum(axis=-1)
    return bool(np.any((distinct > 1) & (distinct < _MOST_DISTINCT * _PARTICLES)))
