"""Choosing the number of particles from the noise of the log-likelihood.

Its variance falls in proportion to the particles, so N of them with an sd of s call for
N (s / wanted)^2. Particle MH gives the most effective draws per second with an sd a little above 1
(Doucet, Pitt, Deligiannidis & Kohn 2015). A filter with a fixed cost per run does best with less
noise, and says how much.
"""

import math

import numpy as np

from smcinfer.filters.estimator import Evaluator, Traits
from smcinfer.filters.target import Explorer
from smcinfer.kernels.compiler.jit import Floats

MOST_PARTICLES = 8192  # that are ever chosen without being asked for
_MOST_GROWTH = 100.0
_WIDEST_GAP = 4.0  # between two runs; a wider one, or a likelihood of zero, counts as this
_WORTHWHILE = 0.85  # the share of the noise that a costlier variant must come under
_MOST_PILOTS, _CLOSE_ENOUGH = 4, 1.5


def particles_for(traits: Traits, sd: float, wanted: float) -> int:
    """The count that would bring an error measured with such an estimator to the wanted size."""
    count = (traits.particles or traits.usual_particles) * min((sd / wanted) ** 2, _MOST_GROWTH)
    return max(round(count / traits.grain), 1) * traits.grain


def with_noise(evaluator: Evaluator, sd: float, wanted: float) -> Evaluator:
    count = particles_for(evaluator.traits, sd, wanted)
    return evaluator.with_particles(min(count, MOST_PARTICLES))


def paired_noise(evaluator: Evaluator, positions: Floats, rng: np.random.Generator) -> float:
    """The sd of the log-likelihood, from two runs at each row.

    A filter can be much noisier in the posterior's tails than at its centre.
    """
    rows = np.repeat(positions, 2, axis=0)
    _, logs = Explorer(evaluator).evaluate_many(rows, rng.bit_generator.random_raw(len(rows)))
    with np.errstate(invalid="ignore"):
        gaps = np.fmin(np.abs(logs[::2] - logs[1::2]), _WIDEST_GAP)
    return math.sqrt(np.mean(gaps**2) / 2)


def tuned(
    evaluator: Evaluator, positions: Floats, wanted: float, rng: np.random.Generator
) -> Evaluator:
    """With the settings that give the wanted noise over these rows of positions."""
    variants = evaluator.variants() or [evaluator]
    noises = [paired_noise(variant, positions, rng) for variant in variants]
    best = int(np.argmin(noises / _WORTHWHILE ** np.arange(len(noises))))
    evaluator, noise = variants[best], noises[best]
    for _ in range(_MOST_PILOTS):
        before, evaluator = evaluator.particles, with_noise(evaluator, noise, wanted)
        if abs(math.log(evaluator.particles / before)) < math.log(_CLOSE_ENOUGH):
            break
        noise = paired_noise(evaluator, positions, rng)
    return evaluator
