"""Probes of a model's functions, for the forms under which the states cannot have two modes.

They cannot prove a form, so they decide only how much evidence the trial asks of the data.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.filters.engine import model_calls
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.engine.loop import new_record
from smcinfer.kernels.compiler.jit import Floats, entry_point
from smcinfer.kernels.matrices import assign
from smcinfer.kernels.memory import shaped
from smcinfer.models.compiler.program import BoundModel

_PROBES, _TIMES, _DAILY_PROBES = 256, 8, 32
_WIDE = 4.0  # the sd of the probing noise, so that it reaches the rarest of jumps
_ROUNDING = 1e-9


class Shape(NamedTuple):
    """What the probes found.

    Attributes:
        gaussian: Whether the moves are linear in the noise, which leaves no room for rare events.
        linear: Whether they are linear in the state too, and the log density is concave.
        unimodal: The same, except that a scalar state's move need only be monotone in it, with a
            slope of at most 1.
    """

    gaussian: bool = False
    linear: bool = False
    unimodal: bool = False


@entry_point
def _apply(model: BoundModel, t: int, x: Floats, noise: Floats, out: Floats) -> None:
    """The move, or with no noise the log density."""
    if noise.size:
        model_calls.move(model, t, x, noise, out)
    else:
        model_calls.log_density(model, t, x, out[0])


@entry_point
def _is_always_linear_in_noise(model: BoundModel, x: Floats, noises: Floats, work: Floats) -> bool:
    """At every time, since a rare event may be possible on one day alone.

    The third of the `noises` lies between the others. `work` has room for their moves, and then
    for copies of the states and the noise, which a model may overwrite.
    """
    parents, noise = shaped(work[3], x.shape), shaped(work[4], noises[0].shape)
    for t in range(len(model.y) - 1):
        for k in range(3):
            assign(x, parents)
            assign(noises[k], noise)
            model_calls.move(model, t, parents, noise, shaped(work[k], x.shape))
        largest = gap = 0.0
        for i in range(x.size):
            largest = max(largest, abs(work[0, i]), abs(work[1, i]))
            gap = max(gap, abs(0.7 * work[0, i] + 0.3 * work[1, i] - work[2, i]))
        if gap > _ROUNDING * largest:
            return False
    return True


def probe_shape(evaluator: FilterEvaluator, values: dict[str, float]) -> Shape:
    """The model's form around the states that a run of this filter visits."""
    try:
        with np.errstate(all="ignore"):
            return _Probe(evaluator, values).shape()
    except Exception:  # the probes may leave the states that the model allows
        return Shape()


class _Probe:
    def __init__(self, evaluator: FilterEvaluator, values: dict[str, float]) -> None:
        record = new_record(evaluator.model.state_dim, evaluator.particles, len(evaluator.rows))
        evaluator.observe(values, 0, record)
        self._bound, self._rng = evaluator.runner_at(values).bound, np.random.default_rng(0)
        self._means, self._sds = record.means.T, record.sds.T  # any NaN fails every probe
        self._observed = np.flatnonzero(~np.isnan(evaluator.rows).all(axis=1))

    def shape(self) -> Shape:
        times, x = _some(np.arange(self._means.shape[1])), np.sort(self._states(_WIDE), axis=1)
        if not (all(self._linear(t, x, x) for t in times) and self._always_linear(x)):
            return Shape()
        if not all(map(self._concave, _some(self._observed))):
            return Shape(gaussian=True)
        linear = all(self._linear(t, self._distant_states(), self._distant_states()) for t in times)
        gentle = len(x) == 1 and all(self._gentle(t, x) for t in times)
        return Shape(gaussian=True, linear=linear, unimodal=linear or gentle)

    def _states(self, widths: Floats | float) -> Floats:
        times = self._rng.integers(self._means.shape[1], size=_PROBES)
        away = self._rng.uniform(-1, 1, (len(self._means), _PROBES))
        return self._means[:, times] + widths * self._sds[:, times] * away

    def _distant_states(self) -> Floats:
        """At every scale from the filter's sd to well beyond the states' own size."""
        sizes = np.abs(self._means).max(axis=1, keepdims=True) + self._sds.max()
        away = self._rng.standard_normal((len(sizes), _PROBES))
        return self._states(_WIDE) + sizes * away * 10 ** self._rng.uniform(-2, 0.5, _PROBES)

    def _move(self, t: int, x: Floats, noise: Floats) -> Floats:
        out = np.empty(x.shape)
        _apply(self._bound, t, np.array(x, order="C"), noise.copy(), out)
        return out

    def _linear(self, t: int, x: Floats, other: Floats) -> bool:
        """Whether a point between two others moves to the same place between their moves."""
        first, second = _WIDE * self._rng.standard_normal((2, self._bound.noise_dim, _PROBES))
        ends = self._move(t, x, first), self._move(t, other, second)
        between = self._move(t, 0.7 * x + 0.3 * other, 0.7 * first + 0.3 * second)
        slack = _ROUNDING * np.abs(ends).max(axis=(0, 2))[:, None]
        return bool(np.all(np.abs(0.7 * ends[0] + 0.3 * ends[1] - between) <= slack))

    def _always_linear(self, x: Floats) -> bool:
        x = np.ascontiguousarray(x[:, :: _PROBES // _DAILY_PROBES])
        shape = (2, self._bound.noise_dim, _DAILY_PROBES)
        first, second = _WIDE * np.random.default_rng(1).standard_normal(shape)
        noises = np.stack([first, second, 0.7 * first + 0.3 * second])
        work = np.empty((5, max(x.size, first.size)))
        return _is_always_linear_in_noise(self._bound, x, noises, work)

    def _gentle(self, t: int, x: Floats) -> bool:
        """Whether the move neither folds nor stretches these sorted states."""
        moved = self._move(t, x, np.zeros((self._bound.noise_dim, _PROBES)))
        rises, slack = np.diff(moved), _ROUNDING * np.abs(moved).max()
        monotone = (rises >= 0).all() or (rises <= 0).all()
        return bool(monotone and (np.abs(rises) <= np.diff(x) + slack).all())

    def _concave(self, t: int) -> bool:
        first, second = self._distant_states(), self._distant_states()
        x = np.ascontiguousarray(np.hstack([first, second, (first + second) / 2]))
        out = np.empty((1, x.shape[1]))
        _apply(self._bound, t, x, np.zeros((0, 0)), out)
        left, right, middle = np.where(np.isnan(out), -np.inf, out).reshape(3, -1)
        chord = (left + right) / 2
        return bool(np.all(middle >= chord - _ROUNDING * (1 + np.abs(chord))))


def _some(times: NDArray[np.int64]) -> list[int]:
    return [int(t) for t in times[:: len(times) // _TIMES + 1]]
