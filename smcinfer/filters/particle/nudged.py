"""The nudged particle filter (Akyildiz & Miguez 2020, arXiv 1708.07801).

After the bootstrap move, about sqrt(N) particles are pushed towards a higher observation density
and weighted where they land, with no correction. The likelihood is therefore biased upwards,
by an amount whose logarithm grows like T / sqrt(N).
"""

import math
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from smcinfer.errors import InputError, ModelError, require_between, require_choice, require_count
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import gradient, log_density
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.particle.bootstrap import bootstrap_step
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, Indices, inline, kernel
from smcinfer.kernels.memory import aligned_zeros, fill, shaped
from smcinfer.kernels.random import Stream, normals
from smcinfer.kernels.resampling import SCHEMES, gather
from smcinfer.kernels.subsets import choose_batch, choose_independently
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model

_SELECTIONS = ("batch", "independent")
_MOVES = ("gradient", "random", "model")
_GRADIENT, _RANDOM, _MODEL = range(len(_MOVES))
_VECTOR_WIDTH = 16  # a block padded to a multiple of this has no slow scalar remainder


class _Nudge(NamedTuple):
    batch: bool
    nudged: float  # how many are nudged, or how many on average
    move: int
    tries: int
    step: float
    guard: bool
    chosen: Indices
    taken: Indices
    lifts: Floats
    origins: Floats  # this and the rest are flat, to be shaped for the number chosen
    targets: Floats
    scratch: Floats


@inline
def _propose(
    nudge: _Nudge,
    model: BoundModel,
    t: int,
    parents: Floats,
    x: Floats,
    out: Floats,
    stream: Stream,
) -> None:
    states, width = x.shape
    scratch = shaped(nudge.scratch, (states + 1, width))
    if nudge.move == _MODEL:
        gather(parents, nudge.chosen, scratch)
        scratch[states, 0] = nudge.step
        call_block(model.nudge, model.packed, t, model.y, x, scratch, out)
        return
    direction = out
    if nudge.move == _GRADIENT:
        gradient(model, t, x, out, scratch)
    else:
        direction = shaped(normals(stream, x.size), (states, width))
    for row in range(states):
        for k in range(width):
            out[row, k] = x[row, k] + nudge.step * direction[row, k]


@kernel
def _apply(
    nudge: _Nudge,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> None:
    states, n = particles.shape
    chosen = nudge.chosen
    if nudge.batch:
        count = choose_batch(n, int(nudge.nudged), stream, nudge.taken, chosen)
    else:
        count = choose_independently(n, nudge.nudged / n, stream, chosen)
    for _ in range(nudge.tries):
        if count == 0:
            break
        width = _padded(count)
        for k in range(count, width):
            chosen[k] = chosen[0]
        origins = shaped(nudge.origins, (states, width))
        targets = shaped(nudge.targets, (states, width))
        gather(particles, chosen, origins)
        _propose(nudge, model, t, parents if t else particles, origins, targets, stream)
        log_density(model, t, targets, nudge.scratch)
        unmoved = 0
        for k in range(count):
            i, reached = chosen[k], nudge.scratch[k]
            kept = abs(reached) < np.inf and (
                reached > log_factors[i] if nudge.guard else log_factors[i] < np.inf
            )
            for row in range(states):
                kept &= abs(targets[row, k]) < np.inf
            if kept:
                nudge.lifts[i], log_factors[i] = reached - log_factors[i], reached
                for row in range(states):
                    particles[row, i] = targets[row, k]
            else:
                chosen[unmoved] = i
                unmoved += 1
        count = unmoved


@inline
def _padded(count: int) -> int:
    return (count + _VECTOR_WIDTH - 1) // _VECTOR_WIDTH * _VECTOR_WIDTH


@inline
def _step(
    nudge: _Nudge,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    fill(nudge.lifts, 0.0)
    if not bootstrap_step((), model, t, parents, particles, log_factors, stream):
        return False
    _apply(nudge, model, t, parents, particles, log_factors, stream)
    return True


_LOOP = filtering_loop(_step)


@dataclass(frozen=True, repr=False)
class NuPF(Filter):
    """The nudged particle filter. Its likelihood is biased, so a posterior from it is shifted.

    Attributes:
        step: The gradient move adds `step` times the gradient of the log density. Random search
            adds normal noise with this sd. The model's `nudge` receives it as `step`.
        selection: "batch" nudges exactly `nudged` particles, "independent" that many on average.
        move: "gradient", "random" (search until the density rises) or "model".
        nudged: By default the square root of the particle count, rounded down for a batch.
        guard: Keep a move only if it raises the density. Random search always does so.
        tries: How often random search tries before it leaves a particle where it was.
    """

    _accepts_rng = True

    step: float = 0.1
    _: KW_ONLY
    selection: str = "batch"
    move: str = "gradient"
    nudged: int | None = None
    guard: bool = True
    tries: int = 50

    def __post_init__(self) -> None:
        super().__post_init__()
        require_choice("NuPF's resampling", self.resampling, SCHEMES)
        require_between("step", self.step, 0.0, math.inf)
        require_choice("selection", self.selection, _SELECTIONS)
        require_choice("move", self.move, _MOVES)
        require_count("tries", self.tries)
        if self.nudged is not None:
            nudged = require_count("nudged", self.nudged)
            if nudged > (self.particles or nudged):
                raise InputError(f"Cannot nudge {nudged} of {self.particles} particles.")

    @property
    def unbiased(self) -> bool:
        return False

    def _needs(self, model: Model) -> tuple[str, ...]:
        if self.move == "model" and model.nudge is None:
            raise ModelError('NuPF(move="model") needs a model that has a nudge function.')
        return {"gradient": ("gradient",), "random": (), "model": ("nudge",)}[self.move]

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        searching, batch = self.move == "random", self.selection == "batch"
        count = min(self.nudged or math.sqrt(particles), particles)
        width = int(count if batch else particles) + _VECTOR_WIDTH
        nudge = _Nudge(
            batch,
            float(count),
            _MOVES.index(self.move),
            int(self.tries) if searching else 1,
            float(self.step),
            bool(self.guard) or searching,
            np.zeros(width, np.uint32),
            np.zeros(particles, np.uint32),
            aligned_zeros(particles),
            *(aligned_zeros((model.state_dim + 1) * width) for _ in range(3)),
        )
        return Plan(_LOOP, nudge, most_normals=model.state_dim * width, lifts=nudge.lifts)
