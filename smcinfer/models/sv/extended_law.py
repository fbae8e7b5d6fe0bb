"""The `ReturnLaw` of SV with a mean, regressors or jumps: a mixture of shifted plain laws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates
from smcinfer.models.law import Future, Given
from smcinfer.models.sv import measure
from smcinfer.models.sv.law import VolatilityLaw
from smcinfer.models.sv.terms import Terms
from smcinfer.series.observations import Observations


class _Part(NamedTuple):
    """With this chance, the return is the centre plus that of a plain model in this state."""

    chance: Any
    centre: Any
    given: Given


@dataclass(frozen=True)
class ExtendedLaw:
    plain: VolatilityLaw
    slopes: Sequence[str]
    gammas: Sequence[str]
    has_intercept: bool
    has_jumps: bool
    sees_returns_alone: bool

    @property
    def is_centred(self) -> bool:
        return not (self.has_intercept or self.slopes or self.has_jumps)

    def volatility(self, given: Given) -> Floats:
        return np.exp((given.states + self._shift(given)) / 2)

    def moments(self, given: Given) -> tuple[Floats, Floats]:
        mean, variance = self._jump_moments(given.params)
        mean = mean + self._mean(given) + np.zeros(given.states.shape)
        return mean, variance + self.volatility(given) ** 2

    def log_density(self, returns: Floats, given: Given) -> Floats:
        first, *others = self._log_densities(returns, self._parts(given, returns))
        with np.errstate(invalid="ignore"):  # of a missing return
            return np.logaddexp(first, others[0]) if others else first

    def tail(self, returns: Floats, given: Given, upper: bool) -> Floats:
        parts = self._parts(given)
        return np.asarray(
            sum(p.chance * self.plain.tail(returns - p.centre, p.given, upper) for p in parts)
        )

    def tail_mean(self, returns: Floats, given: Given, upper: bool) -> Floats:
        total = np.zeros(given.states.shape)
        for chance, centre, own in self._parts(given):
            beyond = returns - centre, own, upper
            total += chance * (centre * self.plain.tail(*beyond) + self.plain.tail_mean(*beyond))
        return total

    def jump_chances(self, returns: Floats, given: Given, following: Floats) -> Floats | None:
        if not self.has_jumps:
            return None
        parts, params = self._parts(given, returns), given.params
        calm, jumped = self._log_densities(returns, parts)
        odds = jumped - calm
        if self.plain.leverage:  # the next state tells of the shock, and so of a jump
            mu, rho = params["mu"], params["rho"]
            kick = (following - mu - params["phi"] * (given.states - mu)) / params["sigma"]
            for sign, part in zip((-1, 1), parts, strict=True):
                shock, share = _shock_law(returns, part, parts[0])
                variance = 1 - rho**2 * share
                log_density = -0.5 * ((kick - rho * shock) ** 2 / variance + np.log(variance))
                odds = odds + sign * np.where(np.isnan(following), 0.0, log_density)
        return np.where(np.isnan(odds), params["jump_chance"], special.expit(odds))

    def measure_scores(self, returns: Floats, given: Given) -> Floats | None:
        if self.sees_returns_alone:
            return None
        centres, sds = self.measure_law(returns, given)
        return np.asarray((given.covariates["log_realised"] - centres) / sds)

    def measure_law(self, returns: Floats, given: Given) -> tuple[Floats, Floats]:
        """The mean and sd of the log of the realised measure, given these returns."""
        calm = self._parts(given, returns)[0]
        errors = self.plain.standardised(returns - calm.centre, calm.given)
        centres, sds = measure.law(errors, given.params)
        return given.states + self._shift(given) + centres, sds

    def futures(
        self,
        last: Given,
        y: Observations,
        covariates: Covariates | None,
        horizon: int,
        rng: np.random.Generator,
    ) -> Iterator[Future]:
        terms, params = covariates if isinstance(covariates, Terms) else None, last.params
        lags: list[Any] = y.to_numpy()[::-1][: terms.lags if terms else 0].tolist()
        jump_mean, jump_variance = self._jump_moments(params)
        plain = self.plain.futures_after(last, self._last_shock(y.to_numpy()[-1], last, rng), rng)
        rows = _future_rows(terms, y, horizon)
        for step, (row, future) in enumerate(zip(rows, plain, strict=False)):
            if step and lags:  # each path now has lags of its own
                row["mean_terms"] = np.tile(row["mean_terms"], (1, last.states.size, 1))
                for k, lag in enumerate(lags):
                    row["mean_terms"][..., k] = lag
            given = future.given._replace(covariates={**future.given.covariates, **row})
            mean, stretch = self._mean(given), np.exp(self._shift(given) / 2)
            returns = mean + stretch * future.returns
            if self.has_jumps:
                sizes = rng.normal(params["jump_mean"], params["jump_sd"])
                returns += np.where(rng.random(sizes.shape) < params["jump_chance"], sizes, 0.0)
            variances = stretch**2 * future.variances + jump_variance
            yield Future(given, returns, mean + jump_mean, variances)
            lags = [returns, *lags][: len(lags)]

    def _last_shock(self, value: Floats, last: Given, rng: np.random.Generator) -> Floats | None:
        parts = self._parts(last, value)
        if np.isnan(value - parts[0].centre).any():
            return None
        shocks = self.plain.draw_shock(value - parts[0].centre, parts[0].given, rng)
        chances = self.jump_chances(value, last, np.array(np.nan))
        if chances is None:
            return shocks
        mean, share = _shock_law(value, parts[1], parts[0])
        jumped = rng.random(chances.shape) < chances
        return np.where(jumped, rng.normal(mean, np.sqrt(1 - share)), shocks)

    def _parts(self, given: Given, scored: Floats | None = None) -> list[_Part]:
        """Without a jump, and with one. `scored` are the returns whose density is wanted."""
        centre, params = self._mean(given), given.params
        calm = given._replace(states=given.states + self._shift(given))
        calm = calm if scored is None else self.plain.scored(scored, calm)
        if not self.has_jumps:
            return [_Part(1.0, centre, calm)]
        with np.errstate(invalid="ignore"):  # of a missing regressor
            wider = np.logaddexp(calm.states, 2 * np.log(params["jump_sd"]))
        return [
            _Part(1 - params["jump_chance"], centre, calm),
            _Part(params["jump_chance"], centre + params["jump_mean"], calm._replace(states=wider)),
        ]

    def _log_densities(self, returns: Floats, parts: list[_Part]) -> list[Floats]:
        return [
            np.log(chance) + self.plain.error_density(returns - centre, given)
            for chance, centre, given in parts
        ]

    def _mean(self, given: Given) -> Any:
        level = given.params["intercept"] if self.has_intercept else 0.0
        return level + _dot(self.slopes, given, "mean_terms")

    def _shift(self, given: Given) -> Any:
        return _dot(self.gammas, given, "variance_terms")

    def _jump_moments(self, params: Mapping[str, Floats]) -> tuple[Any, Any]:
        if not self.has_jumps:
            return 0.0, 0.0
        chance, mean = params["jump_chance"], params["jump_mean"]
        return chance * mean, chance * (params["jump_sd"] ** 2 + (1 - chance) * mean**2)


def _dot(names: Sequence[str], given: Given, terms: str) -> Any:
    return sum(given.params[name] * given.covariates[terms][..., k] for k, name in enumerate(names))


def _shock_law(returns: Floats, part: _Part, calm: _Part) -> tuple[Floats, Floats]:
    """The mean of eps given the return and the part, and one less its variance."""
    share = np.exp(calm.given.states - part.given.states)
    return (returns - part.centre) * np.exp(calm.given.states / 2 - part.given.states), share


def _future_rows(terms: Terms | None, y: Observations, horizon: int) -> list[dict[str, Floats]]:
    """The terms of each later period. Only the first's lags are right."""
    if terms is None:
        return [{} for _ in range(horizon)]
    past = y.iloc[len(y) - terms.lags :]
    index = past.index.append(terms.next_index(y, horizon))
    _, means, variances = terms.parts(pd.Series(np.r_[past.to_numpy(), np.zeros(horizon)], index))
    return [
        {"mean_terms": mean[None, None], "variance_terms": variance[None, None]}
        for mean, variance in zip(means[-horizon:], variances[-horizon:], strict=True)
    ]
