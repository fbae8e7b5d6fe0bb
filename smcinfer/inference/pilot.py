"""Choosing the number of particles from the noise of the log-likelihood.

Particle MH gives the most effective draws per second when that noise has an sd a little above 1
(Doucet, Pitt, Deligiannidis & Kohn 2015). Its variance falls in proportion to the particles.
"""

import math

import numpy as np

from smcinfer.inference.target import Target
from smcinfer.models.parameters import Position

TARGET_SD = 1.0
MOST_PARTICLES = 8192
_GRAIN = 16  # whole vectors


def particles_for(sd: float, particles: int) -> int:
    """The count that would bring the noise measured at `particles` to its target."""
    wanted = particles * min((sd / TARGET_SD) ** 2, 100.0)
    return max(round(wanted / _GRAIN), 1) * _GRAIN


def choose_particles(
    target: Target, position: Position, runs: int, rng: np.random.Generator
) -> Target:
    for _ in range(4):
        particles = target.likelihood.particles
        wanted = particles_for(target.noise(position, runs, rng), particles)
        wanted = min(wanted, 8 * particles, MOST_PARTICLES)
        target = Target(target.likelihood._with_particles(wanted))
        if abs(math.log(wanted / particles)) < math.log(1.5):
            break
    return target
