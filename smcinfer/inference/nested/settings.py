"""What decides a nested filter's results. A saved state keeps it."""

from dataclasses import dataclass

from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.inference.states.predictive import RISKS
from smcinfer.models.model import Model

INNER_PARTICLES = 128


@dataclass(frozen=True)
class Settings:
    """The defaults describe a file of format version 1.

    Attributes:
        stretch: The observations that the starting fit is to cover.
        automatic: Whether the estimator was not named, and so may be replaced.
        discount: How fast the default jitter lets the particles forget; see `shrinking_jitter`.
        restarts: Whether the jittered particles start afresh from the fit of each check.
        settles: Whether the model took the scales of its priors from this run's first stretch.
        former_risks: Levels that were asked for once, and are still recorded.
        holds: Whether the parameters' posterior stays as the first stretch left it.
        forecasts_only: Whether the evidence, and summaries of the filtered laws, are not wanted.
    """

    estimator: Estimator
    param_particles: int
    stretch: int
    jitter: dict[str, float] | None
    seed: int
    moves: str = "jitter"
    risks: tuple[float, ...] = RISKS
    automatic: bool = False
    discount: float = 0.0
    restarts: bool = False
    settles: bool = False
    former_risks: tuple[float, ...] = ()
    calibrate: bool = False
    holds: bool = False
    forecasts_only: bool = False

    @property
    def recorded_risks(self) -> tuple[float, ...]:
        return self.risks + self.former_risks


def bank_bytes(filters: int, model: Model, inner: Estimator) -> int:
    """The memory for so many inner filters, with the copies that a step makes."""
    traits = traits_of(inner)
    rows = model.state_dim + traits.carried_rows(model.state_dim) + 2
    return 3 * 8 * filters * (traits.particles or INNER_PARTICLES) * rows
