"""What a run of an estimator costs, in about nanoseconds.

It is counted from the sizes and never timed, so that every choice which rests on it repeats.
"""

from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.panels import PanelEvaluator
from smcinfer.filters.particle.optimal import OptimalPF

_WITH_RNG, _AS_PYTHON = 30.0, 1e4  # times a compiled move of normal noise


def run_cost(evaluator: Evaluator, particles: float | None = None) -> float:
    if isinstance(evaluator, PanelEvaluator):
        return sum(run_cost(part, particles) for part in evaluator.parts)
    n, k = evaluator.spec.sizes.state, evaluator.spec.sizes.noise
    fixed, each = 100.0, (n + k + 4.0) * (_WITH_RNG if evaluator.spec.sizes.seeded else 1.0)
    if evaluator.lanes > 1:
        fixed, each = 5.0, each / 2
    elif not isinstance(evaluator, FilterEvaluator):  # a grid, or a user's own estimator
        fixed = _AS_PYTHON
    elif evaluator.is_interpreted:
        each = _AS_PYTHON
    elif isinstance(evaluator.estimator, GuidedPF) and n > 1:
        fixed, each = 2000.0 + (n + k) * (60 * n + n * n + k * k / 2), each + n * n / 4
    elif isinstance(evaluator.estimator, OptimalPF):
        fixed, each = 5000.0 + 20 * k * (n + k), 4 * each + k * k
    elif evaluator.traits.carried_rows(n):  # each particle is a Kalman filter
        each *= 4 * n * n
    return len(evaluator.rows) * (fixed + each * (particles or evaluator.particles))
