"""What a filter hands to the engine, and how its compiled step reports an error."""

from collections.abc import Callable
from typing import Any, NamedTuple

from smcinfer.errors import ModelError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.resampling import Resampler


class StepError(ModelError):
    """It is raised in compiled code, with a sentence that the caller ends by saying when."""


class Plan(NamedTuple):
    """What the engine needs to run one filter on one thread.

    Attributes:
        loop: The result of `filtering_loop` for the filter's step.
        workspace: The step's settings and buffers.
        most_normals: The most normal draws in one request, apart from the model's noise.
        self_resampling: Whether the step leaves equal weights, so that the loop never resamples.
        lifts: Where the step leaves the rise that a nudge gave to each particle's log density.
        resampler: The step's own, if it is the step that picks ancestors.
        draw: A replacement for `bank.take_point`, if a particle stands for a whole law.
        trouble: Where the step leaves the first time at which it was unreliable, or NaN.
    """

    loop: Callable[..., Any]
    workspace: tuple[Any, ...]
    most_normals: int = 0
    self_resampling: bool = False
    lifts: Floats | None = None
    resampler: Resampler | None = None
    draw: Callable[..., None] | None = None
    trouble: Floats | None = None
