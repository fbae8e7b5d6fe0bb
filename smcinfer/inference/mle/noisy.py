"""The route for a likelihood that can only be estimated without bias, as for a model of counts.

It climbs a response surface (Box & Wilson 1951). Runs are scattered over about a standard error
around the best point, a polynomial is fitted through them, and a Newton step on that gives the
next point and the next scatter. A last, larger round gives the estimate and its curvature, and the
scatter of the runs about the polynomial gives the simulation error. The parameter that a polynomial
suits least, along a ridge or near a bound, is first settled by its profile and then held.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.cost import run_cost
from smcinfer.filters.estimator import Evaluator, log_mean_exp
from smcinfer.filters.pilot import with_noise
from smcinfer.inference.mle import optimum
from smcinfer.inference.mle.crest import crest_of, ridge_lengths
from smcinfer.inference.mle.optimum import Optimum, holding
from smcinfer.inference.mle.regression import Quadratic, fit_quadratic, terms_of
from smcinfer.inference.mle.route import Route, Summit, stopped_short
from smcinfer.inference.mle.surface import Level, Surface
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Position
from smcinfer.parallel.workers import Workers

_MOST_PARAMETERS = 40  # the polynomial then has 900 terms
_WANTED_SD, _GOOD_SD, _ROUGH_SD, _WORST_SD = 0.25, 0.33, 1.5, 20.0  # of a run's log-likelihood
_LEVEL_ERROR, _FEWEST_RUNS, _MOST_RUNS = 0.05, 8, 32
_NOISE_RUNS = 24
_MOST_ROUNDS = 16
_RUNS_PER_SD = 1400  # in the last round, for an error of about 0.05 standard errors
_LAST_WORK, _LAST_RUNS = 4e9, (200, 1000)  # the work is in the units of `run_cost`
_WIDEST = 1.2  # the scatter of a transformed parameter that has a bound
_CLEAR = 0.3  # an error in the curvature that does no harm
_NEAR_A_BOUND = 4.0  # the length of a ridge that does the harm of a transformed sd of 1
_IRREGULAR = 3.0  # enough for a further profile, once one has ended at a bound
_DEPTH = 1.2  # below the top of a profile
_SETBACK = 3.0  # in the log-likelihood, for each unit of a run's sd and one more
_SMALL_GAIN, _SMALL_STEP = 0.03, 0.4


class NoisySurface(Surface):
    """Every run has a seed of its own, which follows from its position, so that all repeats.

    Attributes:
        sd: Of a run's log-likelihood, near the maximum.
        spread: It applies a function to each of several items, perhaps on threads.
    """

    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        super().__init__(evaluator, seed)
        self.spread: Callable[[Callable[[Any], float], Sequence[Any]], Any] = map

    def __call__(self, position: Sequence[float] | Floats) -> float:
        return self.run(position, int(self.generator_at(position).bit_generator.random_raw()))

    def generator_at(self, position: Sequence[float] | Floats, *more: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *more, *np.array(position, float).view(np.uint64)])

    def heights(self, positions: Floats) -> Floats:
        seeds = self.generator_at(positions[0], len(positions)).bit_generator.random_raw
        runs = list(zip(positions, seeds(len(positions)).tolist(), strict=True))
        return np.fromiter(self.spread(lambda run: self.run(*run), runs), float)

    def level(self, position: Floats, runs: int = 0) -> Level:
        runs = runs or int(np.clip((self.sd / _LEVEL_ERROR) ** 2, _FEWEST_RUNS, _MOST_RUNS))
        value, error = log_mean_exp(self.heights(np.tile(position, (runs, 1))))
        return Level(value, error if value > -math.inf else 0.0)

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float:
        sd = self.heights(np.tile(position, (runs, 1))).clip(-1e100).std(ddof=1)
        return min(float(sd), _WORST_SD)

    def measured(self, evaluator: Evaluator, position: Floats) -> "NoisySurface":
        """With that evaluator, and with its sd at this position.

        A run that is far too low only counts as zero. So the sd is that of a lognormal law with
        the runs' variation, or with their spread above the median if that is more.
        """
        other = self.using(evaluator)
        logs = other.heights(np.tile(position, (_NOISE_RUNS, 1))).clip(-1e100)
        above = math.sqrt(2 * np.mean((logs - np.median(logs)).clip(0) ** 2))
        variation = math.sqrt(math.log1p(_NOISE_RUNS * log_mean_exp(logs)[1] ** 2))
        other.sd = min(max(above, variation), _WORST_SD) if logs.max() > -1e100 else _WORST_SD
        return other

    def coarser(self) -> "NoisySurface":
        """With up to four times fewer particles, which is enough to find the way."""
        share = np.clip((self.sd / _ROUGH_SD) ** 2, 1 / 4, 1.0)
        count = 16 * math.ceil(share * self.evaluator.particles / 16)
        if not self.evaluator.traits.usual_particles or count >= self.evaluator.particles:
            return self
        other = self.using(self.evaluator.with_particles(count))
        other.sd = self.sd * math.sqrt(self.evaluator.particles / count)
        return other


def require_few_parameters(evaluator: Evaluator) -> None:
    if (count := len(evaluator.parameters.free)) > _MOST_PARAMETERS:
        raise InputError(
            f"A likelihood that is not continuous can be maximised over at most {_MOST_PARAMETERS} "
            f"parameters, and this model has {count}: fix some, or use fit."
        )


class NoisyRoute(Route):
    """If `choosing`, it takes as many particles as make a run at `near` precise."""

    surface: NoisySurface
    name = "a response surface"

    def __init__(self, surface: NoisySurface, near: Floats, choosing: bool = False) -> None:
        surface = surface.measured(surface.evaluator, near)
        for _ in range(2 * choosing):
            finer = with_noise(surface.evaluator, surface.sd, _WANTED_SD)
            if surface.sd > _GOOD_SD and finer.particles > surface.evaluator.particles:
                surface = surface.measured(finer, near)
        self.surface, self._coarse, self._choosing = surface, surface.coarser(), choosing

    def search(self, start: Floats) -> tuple[Optimum, Floats]:
        near, sds = optimum.approach(self._coarse, start)
        return self.maximise(near, np.diag(sds))

    def maximise(self, start: Floats, axes: Floats) -> tuple[Optimum, Floats]:
        """A round that lies far below the one before is taken back, and the scatter narrowed."""
        runs, settled, size = _Runs(self._coarse), not axes.size, axes.shape[1]
        reach = least = 2 * _radius(self._coarse.sd) * math.sqrt(size)
        height, before = -math.inf, (start, axes)
        for _ in range(_MOST_ROUNDS * (not settled)):
            found = runs.add(start, axes, 3 * len(terms_of(size)) + 24)
            if found == height == -math.inf:
                break
            if found < height - _SETBACK * (1 + self._coarse.sd):
                start, axes = before = before[0], before[1] / 2
                reach, height = least, -math.inf
                continue
            height, before = found, (start, axes)
            step, turned, settled = self._step(axes, runs.fit(start, axes))
            length = float(np.linalg.norm(step))
            start, axes = start + axes @ step * reach / max(length, reach), turned
            reach = 2 * reach if length > 2 * reach else least
            if settled:
                break
        value, error = self.surface.level(start)
        return Optimum(start, value, settled, "", error), axes

    def _step(self, axes: Floats, fit: Quadratic) -> tuple[Floats, Floats, bool]:
        """A damped Newton step, the next axes, and whether neither changed much."""
        values, vectors = np.linalg.eigh(fit.information)
        # Curvature that is only noise must widen the scatter, and never narrow it.
        values -= 2 * max(fit.information_error - _CLEAR, 0.0)
        # A likelihood levels off towards a bound, and the scatter must not widen without end.
        bounded = axes[self.surface.bounded] / _WIDEST
        values, vectors = np.linalg.eigh(vectors * values.clip(0) @ vectors.T + bounded.T @ bounded)
        inverse = vectors / values.clip(1 / 4) @ vectors.T
        step = inverse @ fit.slope
        flat = fit.slope @ step / 2 < _SMALL_GAIN + np.trace(inverse @ fit.slope_cov)
        sure = fit.information_error < 3 * _CLEAR
        settled = bool(flat and sure and np.all((values > 0.4) & (values < 2.5)))
        return step, axes @ vectors / np.sqrt(values.clip(1 / 4, 9)), settled

    def summit(
        self, best: Optimum, axes: Floats, edges: list[int], repeats: int, pool: Workers
    ) -> Summit:
        """A seeming edge stays one unless its profile shows a strict maximum inside."""
        route, seeming, suspects, edges = self._measured_at(best), edges, list(edges), []
        while (axis := suspects.pop(0) if suspects else self._irregular(axes, edges)) is not None:
            crest = crest_of(route, best, axes, axis, _DEPTH + 3 * best.error)
            best, axes = crest.top, crest.across
            if not (crest.is_at_bound or (axis in seeming and crest.along is None)):
                break
            edges.append(axis)
        found = route._polished(best, holding(axes, suspects), repeats)
        found = found._replace(edges=sorted(edges + suspects))
        if axis is None or found.axes is None:
            return found
        if crest.along is None:
            return found._replace(axes=None, errors=found.errors * np.nan, problems=[_INDEFINITE])
        errors = np.hypot(found.errors, crest.error * crest.along)
        return found._replace(axes=crest.joined(found.axes), errors=errors)

    def _measured_at(self, best: Optimum) -> "NoisyRoute":
        return NoisyRoute(self.surface, best.position, self._choosing)

    def _irregular(self, axes: Floats, edges: list[int]) -> int | None:
        """The parameter that a polynomial suits least. The ascent's axes can hide a ridge, so the
        first is taken however regular it seems."""
        nearness = _NEAR_A_BOUND * np.linalg.norm(axes, axis=1) * self.surface.bounded
        scores = ridge_lengths(axes) + nearness
        return int(scores.argmax()) if scores.max(initial=0.0) > _IRREGULAR * bool(edges) else None

    def _polished(self, best: Optimum, axes: Floats, repeats: int) -> Summit:
        """The last round sees more than the ascent did, and may send it on once again."""
        found = self._last_round(best.position, axes, repeats)
        if not found.problems:
            return found
        best, axes = self.maximise(found.best.position, axes)
        return self._measured_at(best)._last_round(best.position, axes, repeats)

    def _last_round(self, at: Floats, axes: Floats, repeats: int) -> Summit:
        affordable = _LAST_WORK / run_cost(self.surface.evaluator)
        count = int(np.clip(min(_RUNS_PER_SD * self.surface.sd, affordable), *_LAST_RUNS))
        runs, root = _Runs(self.surface), None if axes.size else axes
        errors, problems = np.zeros(len(at)), list[str]()
        design = max(count, 8 * len(terms_of(axes.shape[1], cubic=True)))
        if axes.size and runs.add(at, axes, design // 3) > -math.inf:  # these place the rest
            step, turned, _ = self._step(axes, runs.fit(at, axes))
            at, axes = at + axes @ step / max(float(np.linalg.norm(step)), 1.0), turned
            runs.add(at, axes, design - design // 3)
            at, root, errors, problems = runs.top(at, axes)
        if root is None:
            errors, problems = at * np.nan, [_INDEFINITE]
        value, error = self.surface.strict().level(at, max(repeats, count // 5))
        return Summit(self, Optimum(at, value, True, "", error), root, [], errors, error, problems)


_INDEFINITE = (
    "The likelihood is not shown to fall away in every direction, so there are no standard errors. "
    "The data may not identify every parameter, or the filter may need more particles."
)


def _radius(sd: float) -> float:
    """The scatter, in standard errors. A wider one rises above the noise, but fits less well."""
    return float(np.clip(1.1 * math.sqrt(sd), 0.5, 1.4))


class _Runs:
    """All the runs of one ascent, so that a later fit can use those that are still near."""

    def __init__(self, surface: NoisySurface) -> None:
        self._surface = surface
        self._positions, self._logs = np.zeros((0, len(surface.supports))), np.zeros(0)

    def add(self, at: Floats, axes: Floats, count: int) -> float:
        """So many more runs around `at`, and the level that the best quarter of them reach."""
        rng, shape = self._surface.generator_at(at, len(self._logs), 0), (count // 2, axes.shape[1])
        half = _radius(self._surface.sd) * rng.standard_normal(shape).clip(-2, 2) @ axes.T
        new = at + np.vstack([half, -half])
        self._positions = np.vstack([self._positions, new])
        self._logs = np.r_[self._logs, self._surface.heights(new)]
        return float(np.quantile(self._logs[-len(new) :], 0.75, method="higher"))

    def fit(self, at: Floats, axes: Floats, cubic: bool = False) -> Quadratic:
        z, size = (self._positions - at) @ np.linalg.pinv(axes).T, axes.shape[1]
        beyond = (z**2).sum(axis=1) / _radius(self._surface.sd) ** 2 - size - math.sqrt(8 * size)
        near = beyond < 8
        weights = np.exp(-beyond[near].clip(0))
        return fit_quadratic(z[near], self._logs[near], weights, self._surface.sd, cubic)

    def top(self, at: Floats, axes: Floats) -> tuple[Floats, Floats | None, Floats, list[str]]:
        """The cubic's maximum, a root of the covariance there, its errors and any problems."""
        start = at
        for _ in range(2):  # the second step has the curvature at the top
            fit = self.fit(at, axes, cubic=True)
            if np.linalg.eigvalsh(fit.information)[0] < max(0.02, 2 * fit.information_error):
                return at, None, at * np.nan, [_INDEFINITE]
            inverse = np.linalg.inv(fit.information)
            step, root = inverse @ fit.slope, axes @ np.linalg.cholesky(inverse)
            at = at + axes @ step / max(float(np.linalg.norm(step)), 1.0)
        errors = np.sqrt(np.diag(axes @ inverse @ fit.slope_cov @ inverse @ axes.T))
        chance = 2 * math.sqrt(np.trace(inverse @ fit.slope_cov))
        distance = float(np.linalg.norm(np.linalg.pinv(root) @ (at - start)))
        return at, root, errors, stopped_short(distance, _SMALL_STEP + chance)
