"""The trial: the check of the guide, at the parameters that each filter favours.

A filter that lies well below another there is out. Of the rest, the one that needs the least work
wins.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smcinfer.doubts import Doubt, Kind
from smcinfer.errors import InputError, describe_values
from smcinfer.filters.choice import Choice
from smcinfer.filters.cost import run_cost
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.pilot import with_noise
from smcinfer.filters.search import find_mode, prior_spreads
from smcinfer.filters.target import Explorer
from smcinfer.filters.trial.check import (
    BUDGET,
    FEW_RUNS,
    QUIET,
    Check,
    check,
    enlarged,
    observes_linearly,
)
from smcinfer.filters.trial.shape import probe_shape
from smcinfer.filters.trial.showing import Showing
from smcinfer.models.parameters import Position

_COSTLIEST_GUIDE = 2e8  # for one run, in the units of `run_cost`
_SHOWS_A_TWIN = math.log(2)  # the widest margin at which a second, equal mode would be noticed
_NEAR, _FAR = 0.7, 2.0  # the distances of the points around the best one
_PLAUSIBLE = 5.0  # how far below the best log posterior a point still matters
_UNCHECKED = Doubt(
    Kind.GUIDE,
    "The model's states may have several modes, of which GuidedPF follows only one, and BPF is too "
    "noisy on these data to check it",
    "the likelihood may be too low",
)


class Verdict(NamedTuple):
    best: Choice  # it leaves the count of particles to a pilot run if that is safe
    guided: Choice  # for a user who names the guided filter


def is_affordable(guided: FilterEvaluator, values: dict[str, float]) -> bool:
    """Whether the guided filter is cheap enough to try. For a scalar state it always is."""
    cost = run_cost(guided) if guided.model.state_dim > 1 else 0.0
    return cost < _COSTLIEST_GUIDE and cost * _slowness(guided, values) < _COSTLIEST_GUIDE


def _slowness(guided: FilterEvaluator, values: dict[str, float]) -> float:
    """The guide for a vector state takes many more rounds to settle if the model is not concave."""
    easy = guided.model.state_dim == 1 or probe_shape(guided.with_estimator(BPF()), values).unimodal
    return 1.0 if easy else 20.0


def _favourite(evaluator: FilterEvaluator, start: Position, slowness: float = 1.0) -> Position:
    runs = BUDGET / (2 * slowness * run_cost(evaluator))
    try:
        return find_mode(Explorer(evaluator), start, np.random.default_rng(0), runs).position
    except InputError:  # this filter finds no likelihood anywhere near
        return start


def hold_trial(guided: FilterEvaluator) -> Verdict:
    """It depends on the model and the data alone."""
    blind, guess = guided.with_estimator(BPF()), guided.parameters.position_of(guided.guess())
    trial = _Trial(guided)
    first = trial.check_at(start := _favourite(guided, guess, _slowness(guided, guided.guess())))
    if first.plain:
        best = min(first.sound, key=lambda showing: showing.work).evaluator
        return Verdict(Choice(best, favoured=first.values), Choice(guided, favoured=first.values))
    # The blind filter's own favourites may lie where the guided filter would never go.
    for origin in (start, guess):
        trial.check_at(_favourite(blind, origin))
    if trial.height(trial.best) == -math.inf:
        return Verdict(Choice(blind), Choice(guided))
    return trial.verdict(rare_events=not first.shape.gaussian, unimodal=first.shape.unimodal)


class _Trial:
    def __init__(self, guided: FilterEvaluator) -> None:
        self._guided, self._parameters = guided, guided.parameters
        self._checks: dict[Position, Check] = {}

    def check_at(self, position: Position) -> Check:
        if position not in self._checks:
            self._checks[position] = check(self._guided, self._parameters.values_at(position))
        return self._checks[position]

    def height(self, position: Position) -> float:
        return self._parameters.log_prior(position) + self._checks[position].level

    @property
    def best(self) -> Position:
        return max(self._checks, key=self.height)

    @property
    def _complaints(self) -> list[Doubt]:
        """Against the guided filter, at the most probable parameters where there is any."""
        ranked = sorted(self._checks, key=self.height, reverse=True)
        return [doubt for at in ranked for doubt in self._checks[at].doubts][:1]

    def _is_steady(self, rare_events: bool) -> bool:
        """Whether the guide stays good nearby. Where it is missing what matters, it is checked.

        A search cannot be relied on to find parameters that only a rare event makes plausible.
        """
        guided, centre, steady = self._guided, self.best, True
        axes = np.diag(np.minimum(2 * prior_spreads(self._parameters), 1.0))
        steps = [(far, side * far * u) for far in (_NEAR, _FAR) for u in axes for side in (-1, 1)]
        budget = rare_events * BUDGET / (FEW_RUNS * max(len(steps), 1))
        blind = enlarged(guided.with_estimator(BPF()), math.inf, budget)
        for distance, step in steps:
            at = tuple((centre + step).tolist())
            values = self._parameters.values_at(at)
            own, other = (Showing.of(each, values, FEW_RUNS) for each in (guided, blind))
            lead = self.height(centre) - self._parameters.log_prior(at) - other.level
            if own.misses(other) and lead < _PLAUSIBLE:
                self.check_at(at)
            if distance == _NEAR and (own.misses(other) or own.sd > max(other.sd, QUIET)):
                steady = False
        return steady

    def verdict(self, rare_events: bool, unimodal: bool) -> Verdict:
        steady = (rare_events or not self._complaints) and self._is_steady(rare_events)
        main, complaints = self._checks[self.best], self._complaints
        own, *others = main.showings
        checked = unimodal or any(own.margin(other) < _SHOWS_A_TWIN for other in others)
        rivals = [showing for showing in main.sound if showing is not own]
        # A guide under any suspicion is only a last resort.
        if not any(showing.is_usable for showing in rivals):
            winner = min(main.sound, key=lambda showing: showing.sd)
        else:
            trusted = checked and steady and not complaints
            winner = min([own] * trusted + rivals, key=lambda showing: showing.work)
        doubts = (complaints or [_UNCHECKED] * (not checked)) if winner is own else []
        particles = self._particles(winner)
        # A pilot run at one mode would take too few particles for the rare events of another.
        count = max(particles, 256) if winner is not own and rare_events else None
        assert isinstance(winner.evaluator, FilterEvaluator)
        best = winner.evaluator.with_estimator(replace(winner.evaluator.estimator, particles=count))
        return Verdict(
            Choice(best, doubts or _noise_doubts(winner, main.values), main.values, particles),
            Choice(self._guided, complaints, main.values),
        )

    def _particles(self, winner: Showing) -> int:
        """As many as make that filter quiet at every plausible point."""
        floor = self.height(self.best) - _PLAUSIBLE
        return max(
            with_noise(own.evaluator, own.sd, QUIET).particles
            for at, found in self._checks.items()
            for own in found.showings
            if own.name == winner.name and self.height(at) >= floor
        )


def _noise_doubts(best: Showing, values: dict[str, float]) -> Sequence[Doubt]:
    if best.is_usable:
        return []
    noise = f"an sd of {best.sd:.3g}" if best.sd < math.inf else "no finite sd"
    symptom = (
        f"No filter is precise on these data. With {describe_values(values)} the log-likelihood of "
        f"the best, {best.evaluator.estimator}, has {noise}, so a single run may be far too low"
    )
    return [Doubt(Kind.NOISE, symptom)]


def exact_kalman(guided: FilterEvaluator) -> FilterEvaluator | None:
    """The Kalman filter, if at several parameters the model is linear and its density is that."""
    if not observes_linearly(guided.model):
        return None
    parameters, guess = guided.parameters, guided.parameters.position_of(guided.guess())
    around = np.random.default_rng(0).normal(guess, prior_spreads(parameters), (3, len(guess)))
    points = Explorer(guided).points([guess, *map(tuple, around.tolist())], [0] * 4)
    points = [point for point in points if point.log_posterior > -math.inf]
    shapes = (probe_shape(guided, parameters.values_at(point.position)) for point in points)
    if not points or not all(shape.linear for shape in shapes):
        return None
    kalman = bind_filter(guided.y, guided.model, Kalman())
    exact = Explorer(kalman).points([point.position for point in points], [0] * len(points))
    own, other = ([point.log_likelihood for point in each] for each in (points, exact))
    return kalman if np.allclose(own, other, rtol=1e-6, atol=1e-4) else None
