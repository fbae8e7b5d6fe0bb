"""Predictive laws that forecasters share: one with a formula, and one known only by draws."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from smcinfer.inference.states.predictive import Predictive, given_at
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.catalogue import named_model
from smcinfer.models.law import ReturnLaw
from smcinfer.models.model import required_law

_BANDWIDTH = 0.05  # on the scale of `Simulated.scores`; it adds under 1% to a law's variance


@dataclass(frozen=True)
class Exact:
    """Laws of the next return alone."""

    predictive: Predictive

    @classmethod
    def of(cls, model: str, mean: float, variances: Floats, **shape: float) -> "Exact":
        """With known variances, and the errors of the SV model of that name."""
        with np.errstate(divide="ignore"):
            given = given_at(np.log(variances)[:, None], {"intercept": mean, **shape}, {})
        return cls(Predictive.evenly(_law(model), given))

    def described(self) -> dict[str, Floats]:
        return dict.fromkeys(("volatility", "return_sd"), self.predictive.sd())

    def scores(self, returns: Floats) -> tuple[Floats, Floats]:
        predictive = self.predictive
        with np.errstate(all="ignore"):
            return predictive.normal_scores(returns, predictive), predictive.log_density(returns)

    def losses(self, levels: Floats) -> tuple[Floats, Floats]:
        return self.predictive.losses(levels)


@cache
def _law(model: str) -> ReturnLaw:
    return required_law(named_model(model, mean="constant"))


class Simulated:
    """From draws shaped (origin, path). A row of NaN has no forecast."""

    def __init__(self, draws: Floats) -> None:
        self._sorted = np.sort(draws, axis=1)

    def described(self) -> dict[str, Floats]:
        return dict.fromkeys(("volatility", "return_sd"), self._sorted.std(axis=1))

    def scores(self, returns: Floats) -> tuple[Floats, Floats]:
        """The density is a kernel estimate, with a t(4) kernel on the scale of
        asinh((return - median) / quartile range), so that it is wider and smoother in the tails."""
        draws, count = self._sorted, self._sorted.shape[1]
        low, centre, high = (draws[:, [quarter * count // 4]] for quarter in (1, 2, 3))
        spread, outcomes = np.maximum(high - low, 1e-100), returns[:, None]
        gaps = np.arcsinh((outcomes - centre) / spread) - np.arcsinh((draws - centre) / spread)
        kernels = 0.375 / _BANDWIDTH * (1 + (gaps / _BANDWIDTH) ** 2 / 4) ** -2.5
        logs = np.log(kernels.mean(axis=1) / np.hypot(outcomes - centre, spread)[:, 0])
        chances = ((draws < outcomes).sum(axis=1) + 0.5) / (count + 1)
        return np.where(np.isnan(logs), np.nan, special.ndtri(chances)), logs

    def losses(self, levels: Floats) -> tuple[Floats, Floats]:
        limits, shortfalls = np.empty((2, *levels.shape))
        for (row, k), level in np.ndenumerate(levels):
            worst = self._sorted[row, ::-1] if level > 0.5 else -self._sorted[row]
            rank = max(min(level, 1 - level) * len(worst), 0.5)
            limits[row, k] = np.interp(rank - 0.5, np.arange(len(worst)), worst)
            shortfalls[row, k] = (worst[: int(rank)].sum() + rank % 1 * worst[int(rank)]) / rank
        return limits, shortfalls
