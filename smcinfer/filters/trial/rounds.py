"""The unbiased filters side by side at one point, and what that says of each."""

from typing import NamedTuple

from smcinfer.errors import describe_values
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.particle.optimal import OptimalPF
from smcinfer.filters.trial.evidence import MOST_PARTICLES, Showing, run_cost
from smcinfer.filters.trial.shape import probe_shape
from smcinfer.models.model import Model

FEW_RUNS, RUNS = 8, 16
QUIET = 1.0  # the variance of a log-likelihood that is good enough
BUDGET = 1e9  # for one filter's runs at one point, in the units of `run_cost`
_WITNESS_VARIANCE = 0.1  # that a filter is given the particles for, to check another


class Round(NamedTuple):
    values: dict[str, float]
    showings: list[Showing]  # the guided filter's first

    @classmethod
    def at(cls, guided: FilterEvaluator, values: dict[str, float]) -> "Round":
        showings = [Showing.of(guided, values, RUNS)]
        showings.append(_witness(guided.with_estimator(BPF()), values))
        if observes_linearly(guided.model) and showings[-1].variance > _WITNESS_VARIANCE:
            showings.append(_witness(bind_filter(guided.y, guided.model, OptimalPF()), values))
        return cls(values, showings)

    @property
    def level(self) -> float:
        return max(showing.level for showing in self.showings)

    def complaints(self, number: int) -> list[str]:
        """A sentence, if another filter finds something here that this one does not."""
        own = self.showings[number]
        others = [other for other in self.showings if own.misses(other)]
        if not others:
            return []
        other = max(others, key=lambda showing: showing.level)
        ours, theirs = (type(each.evaluator.estimator).__name__ for each in (own, other))
        return [
            f"{ours} misses part of the likelihood: with {describe_values(self.values)} its "
            f"logarithm is {own.level:.6g}, where {theirs} finds {other.level:.6g}. The states "
            f"probably have several modes, or rare jumps. Do not trust this result: use {theirs}."
        ]


def _witness(evaluator: FilterEvaluator, values: dict[str, float]) -> Showing:
    """With as many particles as make it precise, within the budget."""
    pilot = Showing.of(evaluator, values, FEW_RUNS)
    growth = min(pilot.variance / _WITNESS_VARIANCE, BUDGET / (RUNS * run_cost(evaluator)))
    return Showing.of(enlarged(evaluator, growth), values, RUNS)


def enlarged(evaluator: FilterEvaluator, factor: float) -> FilterEvaluator:
    particles = min(int(evaluator.particles * factor) // 16 * 16, MOST_PARTICLES)
    return evaluator.with_particles(max(particles, evaluator.particles))


def observes_linearly(model: Model) -> bool:
    return model.linear_observation and not missing_parts(model)


def doubts_at(guided: FilterEvaluator, values: dict[str, float]) -> list[str]:
    """A quick check of the guided filter at values that matter to the user."""
    own, blind = Showing.of(guided, values, FEW_RUNS), guided.with_estimator(BPF())
    shape = probe_shape(guided, values)
    if shape.unimodal and own.variance < QUIET:
        return []
    if shape.gaussian and not own.misses(Showing.of(blind, values, RUNS)):
        return []
    return Round.at(guided, values).complaints(0)


def best_at(guided: FilterEvaluator, values: dict[str, float]) -> FilterEvaluator | None:
    """The sound filter that needs the least work at these values, if any is usable there."""
    found = Round.at(guided, values)
    sound = [
        own for k, own in enumerate(found.showings) if own.is_usable and not found.complaints(k)
    ]
    return min(sound, key=lambda showing: showing.work).evaluator if sound else None
