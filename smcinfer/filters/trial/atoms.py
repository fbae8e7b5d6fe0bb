"""Whether a model's state is discrete, or jumps, which no continuous filter can follow."""

import numpy as np

from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.loop import new_record
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.kernels.compiler.jit import Floats

_PARTICLES, _TIMES = 256, 30
_MOST_DISTINCT = 0.9  # as a share of the particles
_NUDGE = 0.01  # of the transformed parameters
_JUMP, _SUDDEN = 0.1, 100.0  # in sds of the state, and as a multiple of any smooth bend


def has_atoms(evaluator: Evaluator) -> bool:
    """Whether particles that are never resampled come to share some values of a state.

    A state on which they all agree is not random, and does not count.
    """
    distinct = 1 + (np.diff(np.sort(_blind_paths(evaluator, evaluator.guess()))) > 0).sum(axis=-1)
    return bool(np.any((distinct > 1) & (distinct < _MOST_DISTINCT * _PARTICLES)))


def has_jumps(evaluator: Evaluator) -> bool:
    """Whether such a particle leaps as the parameters move, as when its noise crosses a threshold.

    Its second difference is then far beyond the others', and beyond its own a step earlier.
    """
    parameters = evaluator.parameters
    at = np.array(parameters.position_of(evaluator.guess()))
    step = _NUDGE * np.minimum([prior.spread for prior in parameters.free.values()], 1.0)
    nudged = [parameters.values_at((at + side * step).tolist()) for side in (-1, 0, 1)]
    paths = [_blind_paths(evaluator, values) for values in nudged]
    below, middle, above = (each[: min(map(len, paths))] for each in paths)
    with np.errstate(all="ignore"):
        sds = middle.std(axis=-1, keepdims=True)
        random = sds > 1e-9 * np.abs(middle).max(axis=-1, keepdims=True)
        bends = np.where(random, np.abs(below - 2 * middle + above) / sds, 0.0).max(axis=1)
    smooth = np.maximum(np.roll(bends, 1, axis=0), np.median(bends, axis=-1, keepdims=True))
    return bool(np.any(bends[1:] > np.maximum(_SUDDEN * smooth[1:], _JUMP)))


def _blind_paths(evaluator: Evaluator, values: dict[str, float]) -> Floats:
    """Shaped (time, state, particle), always from one seed."""
    blind = bind_filter(
        evaluator.y.iloc[:_TIMES], evaluator.model, BPF(_PARTICLES, ess_threshold=0)
    )
    record = new_record(blind.model.state_dim, _PARTICLES, 0, _TIMES)
    try:
        blind.program(values, quietly=True)
        last = blind.observe(values, 0, record).last_time
    except Exception:  # the first real run raises it again, unless these values were at fault
        last = -1
    return np.asarray(record.history[: last + 1], np.float64)
