"""Choosing the number of particles from the noise of the log-likelihood.

Particle MH gives the most effective draws per second when that noise has an sd a little above 1
(Doucet, Pitt, Deligiannidis & Kohn 2015). Its variance falls in proportion to the particles.
A filter with a fixed cost per run does best with less noise, and says how much.
"""

import math

import numpy as np

from smcinfer.filters.estimator import Traits
from smcinfer.filters.trial.evidence import MOST_PARTICLES
from smcinfer.inference.target import Target
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Position

_PAIRS, _WIDEST_GAP = 96, 8.0
_WORTHWHILE = 0.85  # the share of the noise that a costlier variant must come under


def particles_for(sd: float, traits: Traits) -> int:
    """The count that would bring the noise measured with such an estimator to its target."""
    particles = traits.particles or traits.usual_particles
    wanted = particles * min((sd / traits.best_noise) ** 2, 100.0)
    return max(round(wanted / traits.grain), 1) * traits.grain


def choose_particles(
    target: Target,
    position: Position,
    runs: int,
    rng: np.random.Generator,
    visited: Floats | None = None,
) -> Target:
    """The target with settings that suit this position.

    A filter can be much noisier in the posterior's tails than at its centre, so it is judged over
    the `visited` positions if they are given.
    """

    def measured(candidate: Target) -> float:
        if visited is None:
            return candidate.noise(position, runs, rng)
        rows = np.repeat(rng.choice(visited, _PAIRS), 2, axis=0)
        _, logs = candidate.evaluate_many(rows, rng.bit_generator.random_raw(len(rows)))
        with np.errstate(invalid="ignore"):  # a likelihood of zero counts as the widest gap
            gaps = np.fmin(np.abs(logs[::2] - logs[1::2]), _WIDEST_GAP)
        return math.sqrt(np.mean(gaps**2) / 2)

    variants = [Target(variant) for variant in target.evaluator.variants()] or [target]
    noises = [measured(variant) for variant in variants]
    best = int(np.argmin(noises / _WORTHWHILE ** np.arange(len(noises))))
    target, noise = variants[best], noises[best]
    for attempt in range(4):
        particles = target.evaluator.particles
        noise = measured(target) if attempt else noise
        wanted = min(particles_for(noise, target.evaluator.traits), 8 * particles, MOST_PARTICLES)
        target = Target(target.evaluator.with_particles(wanted))
        if abs(math.log(wanted / particles)) < math.log(1.5):
            break
    return target
