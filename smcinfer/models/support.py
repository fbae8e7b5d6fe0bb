"""An open interval, with the map between it and the real line.

The map is the identity on the whole line, a logarithm on a half line and a logit on an interval.
"""

import math

import numpy as np

from smcinfer.kernels.compiler.jit import Floats

WHOLE_LINE = (-math.inf, math.inf)


class Support:
    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high
        self._has_low, self._has_high = math.isfinite(low), math.isfinite(high)
        self.bounded = self._has_low or self._has_high

    def constrain(self, u: float) -> float:
        """Far out, rounding may land on a limit."""
        if self._has_low and self._has_high:
            share = (self.high - self.low) / (1.0 + math.exp(min(abs(u), 709.0)))
            return self.high - share if u > 0.0 else self.low + share
        if self._has_low:
            return self.low + math.exp(min(u, 709.0))
        return self.high - math.exp(min(u, 709.0)) if self._has_high else u

    def constrain_many(self, u: Floats) -> Floats:
        """Exactly what `constrain` gives for each entry, so that a run can be repeated alone."""
        if not self.bounded:
            return u.copy()
        both = self._has_low and self._has_high
        powers = np.minimum(np.abs(u) if both else u, 709.0).tolist()
        grown = np.fromiter(map(math.exp, powers), np.float64, len(powers))
        if both:
            share = (self.high - self.low) / (1.0 + grown)
            return np.where(u > 0.0, self.high - share, self.low + share)
        return self.low + grown if self._has_low else self.high - grown

    def unconstrain(self, value: float) -> float:
        if self._has_low and self._has_high:
            return math.log(value - self.low) - math.log(self.high - value)
        if self._has_low:
            return math.log(value - self.low)
        return math.log(self.high - value) if self._has_high else value

    def log_jacobian(self, u: float) -> float:
        if self._has_low and self._has_high:
            return math.log(self.high - self.low) - abs(u) - 2.0 * math.log1p(math.exp(-abs(u)))
        return u if self._has_low or self._has_high else 0.0

    def slope(self, u: float) -> float:
        falling = self._has_high and not self._has_low
        return (-1.0 if falling else 1.0) * math.exp(self.log_jacobian(u))
