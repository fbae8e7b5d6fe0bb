"""The trial itself: the guided filter against the filters that need no guide.

A guide follows one mode of the states, and what it misses leaves no trace in its variance. So the
filters are run side by side at parameters that each of them favours. One that lies well below
another there is out, and of the rest the one that needs the least work wins.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from smcinfer.errors import describe_values
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.trial.evidence import MOST_PARTICLES, Showing, attempt, run_cost
from smcinfer.filters.trial.rounds import (
    BUDGET,
    FEW_RUNS,
    QUIET,
    RUNS,
    Round,
    enlarged,
    observes_linearly,
)
from smcinfer.filters.trial.search import neighbours, scattered, search
from smcinfer.filters.trial.shape import Shape, probe_shape
from smcinfer.models.parameters import Position

_COSTLIEST_GUIDE = 2e8  # for one run, in the units of `run_cost`
_SHOWS_A_TWIN = math.log(2)  # the widest margin at which a second, equal mode would be noticed
_NEAR, _FAR = 0.7, 2.0  # the distances of the points around the best one
_PLAUSIBLE = 5.0  # how far below the best log posterior a point still matters
_UNCHECKED = (
    "The model's states may have several modes, of which GuidedPF follows only one, and BPF is too "
    "noisy on these data to check it: the likelihood may be too low."
)


class Verdict(NamedTuple):
    """The outcome of a trial.

    Attributes:
        best: The best filter. It leaves the count of particles to a pilot run if that is safe.
        particles: As many as make it quiet, if any number within reason does.
        doubts: The reasons to doubt even that filter.
        guide_doubts: The reasons to doubt the guided filter, for a user who names it.
    """

    best: FilterEvaluator
    particles: int = 0
    doubts: Sequence[str] = ()
    guide_doubts: Sequence[str] = ()


def is_affordable(guided: FilterEvaluator, values: dict[str, float]) -> bool:
    """Whether the guided filter is cheap enough to try. For a scalar state it always is."""
    cost = run_cost(guided) if guided.model.state_dim > 1 else 0.0
    return cost < _COSTLIEST_GUIDE and cost * _slowness(guided, values) < _COSTLIEST_GUIDE


def _slowness(guided: FilterEvaluator, values: dict[str, float]) -> float:
    """The guide for a vector state takes many more rounds to settle if the model is not concave."""
    easy = guided.model.state_dim == 1 or probe_shape(guided.with_estimator(BPF()), values).unimodal
    return 1.0 if easy else 20.0


def hold_trial(guided: FilterEvaluator) -> Verdict:
    """It depends on the model and the data alone."""
    blind = guided.with_estimator(BPF())
    position = search(guided, slowness=_slowness(guided, guided.guess())).position
    values = guided.favoured = guided.parameters.values_at(position)
    own, shape = Showing.of(guided, values, RUNS), probe_shape(guided, values)
    if shape.unimodal and own.variance < QUIET:
        other = Showing.of(blind, values, FEW_RUNS)
        if not own.misses(other):
            return Verdict(blind if other.work < own.work and not other.misses(own) else guided)

    # The blind filter's own favourites may lie where the guided filter would never go.
    trial = _FullTrial(guided, [position, search(blind, position).position, search(blind).position])
    return trial.verdict(shape) if trial.height(trial.best) > -math.inf else Verdict(blind)


class _FullTrial:
    def __init__(self, guided: FilterEvaluator, positions: list[Position]) -> None:
        self._guided, self._parameters = guided, guided.parameters
        self._rounds: dict[Position, Round] = {}
        for position in positions:
            self._hold_round(position)

    def _hold_round(self, position: Position) -> None:
        if position not in self._rounds:
            self._rounds[position] = Round.at(self._guided, self._parameters.values_at(position))

    def height(self, position: Position) -> float:
        return self._parameters.log_prior(position) + self._rounds[position].level

    @property
    def best(self) -> Position:
        return max(self._rounds, key=self.height)

    def _complaints(self) -> list[str]:
        """Against the guided filter, at the most probable parameters where there is any."""
        ranked = sorted(self._rounds, key=self.height, reverse=True)
        return [text for at in ranked for text in self._rounds[at].complaints(0)][:1]

    def _look_around(self, rare_events: bool) -> bool:
        """Whether the guide stays good nearby. Where it is missing what matters, a round is held.

        A search cannot be relied on to find parameters that only a rare event makes plausible.
        """
        guided, centre, steady = self._guided, self.best, True
        points = [(at, far) for far in (_NEAR, _FAR) for at in neighbours(guided, centre, far)]
        blind = guided.with_estimator(BPF())
        if rare_events:
            blind = enlarged(blind, BUDGET / (FEW_RUNS * max(len(points), 1) * run_cost(blind)))
        for at, distance in points:
            values = self._parameters.values_at(at)
            own, other = (Showing.of(each, values, FEW_RUNS) for each in (guided, blind))
            lead = self.height(centre) - self._parameters.log_prior(at) - other.level
            if own.misses(other) and lead < _PLAUSIBLE:
                self._hold_round(at)
            if distance == _NEAR and (
                own.misses(other) or own.variance > max(other.variance, QUIET)
            ):
                steady = False
        return steady

    def verdict(self, shape: Shape) -> Verdict:
        settled = shape.gaussian and bool(self._complaints())
        steady = not settled and self._look_around(rare_events=not shape.gaussian)
        main, complaints = self._rounds[self.best], self._complaints()
        own, *others = main.showings
        sound = [k for k in range(1, len(main.showings)) if not main.complaints(k)]
        usable = any(main.showings[k].is_usable for k in sound)
        checked = shape.unimodal or any(own.margin(other) < _SHOWS_A_TWIN for other in others)
        # A guide under any suspicion is only a last resort.
        if not main.complaints(0) and (not usable or (checked and steady and not complaints)):
            sound.insert(0, 0)
        winner = min(
            sound, key=lambda k: main.showings[k].work if usable else main.showings[k].variance
        )
        doubts = [] if winner else complaints or [_UNCHECKED] * (not checked)
        best, particles = main.showings[winner].evaluator, self._particles(winner)
        # A pilot run at one mode would take too few particles for the rare events of another.
        count = max(particles, 256) if winner and not shape.gaussian else None
        chosen = best.with_estimator(type(best.estimator)(count))
        return Verdict(chosen, particles, doubts or _noise_doubts(main, winner), complaints)

    def _particles(self, number: int) -> int:
        """As many as make that filter quiet at every plausible point."""
        floor = self.height(self.best) - _PLAUSIBLE
        plausible = [each for at, each in self._rounds.items() if self.height(at) >= floor]
        spread = max(own.spread for each in plausible for own in each.showings[number : number + 1])
        return math.ceil(min(spread / QUIET, MOST_PARTICLES) / 16) * 16


def _noise_doubts(main: Round, number: int) -> list[str]:
    best = main.showings[number]
    if best.is_usable:
        return []
    noise = (
        f"an sd of {math.sqrt(best.variance):.3g}" if best.variance < math.inf else "no finite sd"
    )
    return [
        f"No filter is precise on these data. With {describe_values(main.values)} the "
        f"log-likelihood of the best, {best.evaluator.estimator}, has {noise}, so that a single "
        "run may be far too low."
    ]


def exact_kalman(guided: FilterEvaluator) -> FilterEvaluator | None:
    """The Kalman filter, if at several parameters the model is linear and its density is that."""
    if not observes_linearly(guided.model):
        return None
    points = [guided.parameters.values_at(at) for at in scattered(guided, 4)]
    runs = [(values, attempt(guided, values, 0)) for values in points]
    runs = [(values, found) for values, found in runs if found > -math.inf]
    if not runs or not all(probe_shape(guided, values).linear for values, _ in runs):
        return None
    kalman = bind_filter(guided.y, guided.model, Kalman())
    agree = (
        math.isclose(attempt(kalman, v, 0), found, rel_tol=1e-6, abs_tol=1e-4) for v, found in runs
    )
    return kalman if all(agree) else None
