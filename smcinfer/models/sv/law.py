"""The `ReturnLaw` of stochastic volatility, whose state h is the log variance of the return."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates
from smcinfer.models.law import Future, Given
from smcinfer.models.sv import equations
from smcinfer.models.sv.errors import ErrorLaw
from smcinfer.models.sv.rounding import floored
from smcinfer.series.observations import Observations


@dataclass(frozen=True)
class VolatilityLaw:
    errors: ErrorLaw
    leverage: bool
    sees_returns_alone = is_centred = True

    def volatility(self, given: Given) -> Floats:
        return np.exp(given.states / 2)

    def moments(self, given: Given) -> tuple[Floats, Floats]:
        return np.zeros(given.states.shape), np.exp(given.states)

    def log_density(self, returns: Floats, given: Given) -> Floats:
        return self.error_density(returns, self.scored(returns, given))

    def error_density(self, errors: Floats, given: Given) -> Floats:
        """The log density at exactly these states, with no allowance for rounding."""
        return self.errors.log_density(self.standardised(errors, given), given.params) - (
            given.states / 2
        )

    def scored(self, returns: Floats, given: Given) -> Given:
        """With the log variances at which these returns are scored, as `rounding` explains."""
        if "log_tick" not in given.covariates or not np.any(returns == 0):
            return given
        peaks = self.errors.log_peak(given.params)
        raised = floored(given.states, given.covariates["log_tick"], peaks)
        return given._replace(states=np.where(returns == 0, raised, given.states))

    def tail(self, returns: Floats, given: Given, upper: bool) -> Floats:
        return self.errors.tail(self.standardised(returns, given), given.params, upper)

    def tail_mean(self, returns: Floats, given: Given, upper: bool) -> Floats:
        errors = self.standardised(returns, given)
        return self.volatility(given) * self.errors.tail_mean(errors, given.params, upper)

    def jump_chances(self, returns: Floats, given: Given, following: Floats) -> Floats | None:
        return None

    def measure_scores(self, returns: Floats, given: Given) -> Floats | None:
        return None

    def futures(
        self,
        last: Given,
        y: Observations,
        covariates: Covariates | None,
        horizon: int,
        rng: np.random.Generator,
    ) -> Iterator[Future]:
        last_return = y.to_numpy()[-1]
        shock = None if np.isnan(last_return) else self.draw_shock(last_return, last, rng)
        return islice(self.futures_after(last, shock, rng), horizon)

    def draw_shock(self, returns: Floats, given: Given, rng: np.random.Generator) -> Floats:
        """Draws of the shocks behind these returns."""
        return self.errors.draw_shock(self.standardised(returns, given), given.params, rng)

    def futures_after(
        self, last: Given, last_shock: Floats | None, rng: np.random.Generator
    ) -> Iterator[Future]:
        """The shock is None if nothing is known of it."""
        h, params = last.states, last.params
        mu, phi, sigma = params["mu"], params["phi"], params["sigma"]
        rho = params["rho"] if self.leverage else 0.0
        # At every horizon h is normal, with this mean and variance, given the last shock and any
        # later ones that are not themselves normal.
        mean, variance = mu + phi * (h - mu), sigma**2
        if last_shock is None:
            shock = rng.standard_normal(h.shape)
        else:
            shock = last_shock
            mean, variance = mean + sigma * rho * shock, variance * (1 - rho**2)
        t = last.covariates["t"]
        while True:
            noise = rho * shock + np.sqrt(1 - rho**2) * rng.standard_normal(h.shape)
            h, t = equations.move(h, noise, mu, phi, sigma), t + 1  # type: ignore[arg-type, assignment]
            given, (errors, shock) = Given(h, params, {"t": t}), self.errors.draw(params, rng)
            yield Future(given, self.volatility(given) * errors, 0.0, np.exp(mean + variance / 2))
            mean, variance = mu + phi * (mean - mu), phi**2 * variance + sigma**2
            if not self.errors.has_normal_shock:
                mean, variance = mean + sigma * rho * shock, variance - (sigma * rho) ** 2

    def standardised(self, returns: Floats, given: Given) -> Floats:
        return np.clip(returns * np.exp(np.minimum(-given.states / 2, 300.0)), -1e100, 1e100)
