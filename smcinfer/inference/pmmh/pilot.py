"""Choosing the number of particles from the noise of the log-likelihood.

Particle MH gives the most effective draws per second when that noise has an sd a little above 1
(Doucet, Pitt, Deligiannidis & Kohn 2015). Its variance falls in proportion to the particles.
A filter with a fixed cost per run does best with less noise, and says how much.
"""

import math

import numpy as np

from smcinfer.filters.estimator import Traits
from smcinfer.inference.target import Target
from smcinfer.models.parameters import Position

MOST_PARTICLES = 8192
_WORTHWHILE = 0.9  # the share of the noise that a costlier variant must come under


def particles_for(sd: float, traits: Traits) -> int:
    """The count that would bring the noise measured with such an estimator to its target."""
    particles = traits.particles or traits.usual_particles
    wanted = particles * min((sd / traits.best_noise) ** 2, 100.0)
    return max(round(wanted / traits.grain), 1) * traits.grain


def choose_particles(
    target: Target, position: Position, runs: int, rng: np.random.Generator
) -> Target:
    if variants := [Target(variant) for variant in target.evaluator.variants()]:
        noises = [
            each.noise(position, runs, rng) / _WORTHWHILE**k for k, each in enumerate(variants)
        ]
        target = variants[int(np.argmin(noises))]
    for _ in range(4):
        particles = target.evaluator.particles
        wanted = particles_for(target.noise(position, runs, rng), target.evaluator.traits)
        wanted = min(wanted, 8 * particles, MOST_PARTICLES)
        target = Target(target.evaluator.with_particles(wanted))
        if abs(math.log(wanted / particles)) < math.log(1.5):
            break
    return target
