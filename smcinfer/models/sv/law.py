"""The `ReturnLaw` of stochastic volatility, whose state h is the log variance of the return."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.sv import equations
from smcinfer.models.sv.errors import Draws, ErrorLaw

_RISK_NODES, _NEWTON_STEPS = 200, 6


@dataclass(frozen=True)
class VolatilityLaw:
    errors: ErrorLaw
    leverage: bool

    def volatility(self, states: Floats) -> Floats:
        return np.exp(states / 2)

    def predictive_sd(self, states: Floats) -> float:
        return float(np.sqrt(np.exp(states).mean()))

    def value_at_risk(self, states: Floats, params: Draws, risks: Sequence[float]) -> Floats:
        """It is found by Newton's method, on evenly ranked draws of the state."""
        ranks = ((np.arange(_RISK_NODES) + 0.5) / _RISK_NODES * states.shape[1]).astype(int)
        chosen, chances = np.argsort(states, axis=1)[:, ranks], np.array(risks)[:, None, None]

        def ranked(draws: Floats) -> Floats:
            # One memory layout makes sums round alike, however many rows there are.
            return np.ascontiguousarray(np.take_along_axis(draws, chosen, axis=1))

        log_scale = ranked(states) / 2
        shapes = {name: ranked(params[name]) for name in self.errors.parameters}
        log_loss = np.log(-special.ndtri(chances)) + (log_scale.mean(1) + log_scale.var(1))[:, None]
        log_loss = np.minimum(log_loss, log_scale.max(axis=1, keepdims=True) + 0.7)
        for _ in range(_NEWTON_STEPS):
            z = np.exp(np.minimum(log_loss - log_scale, 100.0))
            tail, density = self.errors.tail_and_density(z, shapes)
            tail, slope = tail.mean(-1, keepdims=True), (z * density).mean(-1, keepdims=True)
            log_loss = log_loss + np.clip(np.log(tail / chances) * tail / slope, -2.0, 2.0)
        return np.exp(log_loss[..., 0]).T

    def futures(
        self, params: Draws, states: Floats, last_return: float, rng: np.random.Generator
    ) -> Iterator[tuple[Floats, Floats]]:
        h, rho = states, params["rho"] if self.leverage else 0.0
        if np.isnan(last_return):
            shock = rng.standard_normal(h.shape)
        else:
            shock = self.errors.draw_shock(last_return * np.exp(-h / 2), params, rng)
        while True:
            noise = rho * shock + np.sqrt(1 - rho**2) * rng.standard_normal(h.shape)
            h = equations.move(h, noise, params["mu"], params["phi"], params["sigma"])  # type: ignore[arg-type, assignment]
            shock = rng.standard_normal(h.shape)
            yield h, self.volatility(h) * self.errors.draw_stretch(params, rng) * shock
