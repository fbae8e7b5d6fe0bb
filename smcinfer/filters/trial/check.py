"""The check of a guide: the unbiased filters side by side at one point.

A guide follows one mode of the states, and what it misses leaves no trace in its variance. It
shows only as a likelihood well below that of a witness, which is a filter that needs no guide.
"""

from typing import NamedTuple

from smcinfer.doubts import Doubt, Kind
from smcinfer.errors import describe_values
from smcinfer.filters.cost import run_cost
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.particle.optimal import OptimalPF
from smcinfer.filters.pilot import with_noise
from smcinfer.filters.trial.shape import Shape, probe_shape
from smcinfer.filters.trial.showing import Showing
from smcinfer.models.model import Model

FEW_RUNS, RUNS = 8, 16
QUIET = 1.0  # the sd of a log-likelihood that is good enough
BUDGET = 1e9  # for one filter's runs at one point, in the units of `run_cost`
_WITNESS_SD = 0.3


class Check(NamedTuple):
    """The filters' showings at one point, with the guided filter's first.

    Attributes:
        plain: Whether the model has one mode there, and a glance at `BPF` was enough.
    """

    values: dict[str, float]
    shape: Shape
    showings: list[Showing]
    plain: bool

    @property
    def level(self) -> float:
        return max(showing.level for showing in self.showings)

    @property
    def sound(self) -> list[Showing]:
        """Those that miss nothing that another finds."""
        return [own for own in self.showings if not any(map(own.misses, self.showings))]

    @property
    def doubts(self) -> list[Doubt]:
        """One, if another filter finds something here that the guided filter does not."""
        own = self.showings[0]
        other = max(filter(own.misses, self.showings), key=lambda each: each.level, default=None)
        if other is None:
            return []
        symptom = (
            f"{own.name} misses part of the likelihood: with {describe_values(self.values)} its "
            f"logarithm is {own.level:.6g}, where {other.name} finds {other.level:.6g}. The states "
            "probably have several modes, or rare jumps. Do not trust this result"
        )
        return [Doubt(Kind.GUIDE, symptom, f"use {other.name}")]


def check(
    guided: FilterEvaluator, values: dict[str, float], used: Evaluator | None = None
) -> Check:
    """`used` is the form of the guided filter that is to be judged, if it is another."""
    own, shape = Showing.of(used or guided, values, RUNS), probe_shape(guided, values)
    glance = Showing.of(guided.with_estimator(BPF()), values, FEW_RUNS)
    if shape.unimodal and own.sd < QUIET and not own.misses(glance):
        return Check(values, shape, [own, glance], plain=True)
    showings = [own, _witness(glance, values)]
    if observes_linearly(guided.model) and showings[-1].sd > _WITNESS_SD:
        optimal = bind_filter(guided.y, guided.model, OptimalPF())
        showings.append(_witness(Showing.of(optimal, values, FEW_RUNS), values))
    return Check(values, shape, showings, plain=False)


def _witness(glance: Showing, values: dict[str, float]) -> Showing:
    return Showing.of(enlarged(glance.evaluator, glance.sd, BUDGET / RUNS), values, RUNS)


def enlarged(evaluator: Evaluator, sd: float, budget: float) -> Evaluator:
    """With as many more particles as make that noise small, within the budget for one run."""
    precise = with_noise(evaluator, sd, _WITNESS_SD)
    affordable = int(precise.particles * min(budget / run_cost(precise), 1.0)) // 16 * 16
    return evaluator.with_particles(max(affordable, evaluator.particles))


def observes_linearly(model: Model) -> bool:
    return model.linear_observation and not missing_parts(model)
