"""What a built-in model knows about itself, beyond the functions that every model has.

General code asks a model's `Family`, and never asks which class of model it has been given.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates
from smcinfer.models.law import ReturnLaw


class TwoNormals(NamedTuple):
    """A move that is a mixture of two normal laws, as the batched filter takes it.

    Attributes:
        laws: It takes what a move does but the noise, and gives the chance, the mean and the
            variance of one branch and then of the other.
        move: A normal move of one noise with the mixture's mean and sd, for the guide alone.
        initial: The model's own, for one noise.
    """

    laws: Callable[..., Any]
    move: Callable[..., Any]
    initial: Callable[..., Any]


@dataclass(frozen=True, kw_only=True)
class Transition:
    """A promise that `initial` and `move` are linear in the first noise, given any others, and
    that all the densities are smooth in the state. The grid filter then skips its probes.

    `initial` must use the first noise alone. The move's others are covered in one of two ways. If
    it has no others, its sd must not depend on the state.

    Attributes:
        smooth_noise: Whether a second noise shifts the mean smoothly, as Gauss-Hermite needs.
        branches: Values of the further noises, one set for each branch that the move can take.
        share: With several branches, a function with the arguments of a move, which gives the
            chance of the branch that its `noise` selects.
        mixture: With two branches, the same move in the form that the batched filter needs.
    """

    smooth_noise: bool = False
    branches: tuple[tuple[float, ...], ...] = ((),)
    share: Callable[..., Any] | None = None
    mixture: TwoNormals | None = None

    @property
    def is_one_normal(self) -> bool:
        return not self.smooth_noise and len(self.branches) == 1


def _no_remedy(findings: Sequence[str]) -> str:
    """A named function, since `pickle` takes no lambda."""
    return ""


@dataclass(frozen=True, kw_only=True)
class Family:
    """The defaults describe a user's own model, of which nothing more is known.

    Attributes:
        prior_limits: Intervals, tighter than the model's bounds, to which priors are cut.
        absent: The value of each parameter that a table of values may leave out.
        horizon: The number of time steps for which the model is given, if that is limited.
        law: The law of the returns, if the observations are returns.
        transition: What is known of the move, if the state is a scalar.
        suits_guide: Whether the guided filter is known to suit the model, on any data.
        has_broad_modes: Whether no mode of the likelihood is narrow and far from the others.
        broadcasts_constants: Whether `constants` also takes an array of values for each parameter.
        is_linear_gaussian: Whether the Kalman filter is known to be exact.
        covariates: What the functions take at each time, if not the columns of a user's table.
        groups: Vectors that the functions can take, each made of the scalar parameters named.
        explains: Signs in returns that need no warning: "mean", "levels" or "daily pattern".
        remedy: It gives advice in words, for the names of the checks that the model has failed.
        saved: The plain values that rebuild the model, under the name of their builder in
            `catalogue`. It is empty if only the user's code can do that.
    """

    prior_limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    absent: Mapping[str, float] = field(default_factory=dict)
    horizon: int | None = None
    law: ReturnLaw | None = None
    transition: Transition | None = None
    suits_guide: bool = False
    has_broad_modes: bool = False
    broadcasts_constants: bool = False
    is_linear_gaussian: bool = False
    covariates: Covariates | None = None
    groups: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    explains: tuple[str, ...] = ()
    remedy: Callable[[Sequence[str]], str] = _no_remedy
    saved: Mapping[str, Any] = field(default_factory=dict)

    def starts(self, y: Floats) -> list[dict[str, float]]:
        """Estimates that cost more than the model's guess, from which `mle` also searches."""
        return []
