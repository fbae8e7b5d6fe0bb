"""Levels of risk that adapt to past breaches: adaptive conformal inference (Gibbs & Candes 2021).

To be breached with chance a, each forecast is the model's quantile at a moving chance c:

    log c[t+1] = log c[t] + 0.002 (a - hit[t]) / a,    c[0] = a

The hits of n forecasts then number n a + a log(c[0] / c[n]) / 0.002, whatever the model. So a right
number of them proves nothing about it.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from smcinfer.kernels.compiler.jit import Floats

_RATE = 0.002
_LARGEST_STEP = 0.5  # of log c at a hit, which binds below a = 0.4%
_LEAST_SHARE, _MOST_CHANCE = 0.01, 0.499  # the limits of c / a, and of c


class Calibration:
    """The levels for the next forecast. Like a risk, a level above a half is in the upper tail."""

    def __init__(self, risks: Sequence[float], scores: Floats) -> None:
        """`scores` are the normal scores of the outcomes so far under the model's forecasts."""
        self._risks = list(risks)
        self._chances = [min(risk, 1 - risk) for risk in risks]
        self.follow(scores)

    @property
    def levels(self) -> Floats:
        return np.where(np.array(self._risks) > 0.5, 1 - np.array(self._chances), self._chances)

    def follow(self, scores: Floats) -> Floats:
        """Take in further outcomes. Returns the levels in force before each, a column per risk."""
        levels = np.empty((len(scores), len(self._risks)))
        for k, risk in enumerate(self._risks):
            target, chance, before = min(risk, 1 - risk), self._chances[k], []
            step = min(_RATE / target, _LARGEST_STEP)
            for tail in special.ndtr(-scores if risk > 0.5 else scores).tolist():
                before.append(1 - chance if risk > 0.5 else chance)
                if not math.isnan(tail):
                    chance *= math.exp(step * (target - (tail < chance)))
                    chance = min(max(chance, _LEAST_SHARE * target), _MOST_CHANCE)
            levels[:, k], self._chances[k] = before, chance
        return levels
