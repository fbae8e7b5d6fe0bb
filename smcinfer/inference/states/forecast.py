"""Forecasts of volatility and risk, from draws of the last state."""

from bisect import bisect_left
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.errors import InputError, require_count, warn
from smcinfer.inference.states.draws import StateDraws
from smcinfer.inference.states.predictive import (
    Predictive,
    checked_risks,
    covariates_at,
    given_at,
    risk_name,
)
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.models.simulation import Simulator
from smcinfer.series.observations import Observations

_PATHS = 200_000
_STRATA = np.r_[0.0, special.ndtr(np.linspace(-4.2, 4.2, 4000)), 1.0]
_LEAST_SHARE = 0.15  # of the draws behind a mean, that must be effective


def checked_forecast_settings(
    horizon: int, risks: Sequence[float] | float
) -> tuple[int, tuple[float, ...]]:
    return require_count("horizon", horizon), checked_risks(risks)


def reach(model: Model, y: Observations, horizon: int) -> int:
    """How many of so many periods after the data have all the covariates that a forecast needs."""
    spec = spec_of(model)

    def is_beyond(count: int) -> bool:
        try:
            Simulator({}, spec, count, y)
        except InputError:
            return True
        return False

    if not is_beyond(require_count("horizon", horizon)):
        return horizon
    return bisect_left(range(1, horizon), True, key=is_beyond)


def _rests_on_few(terms: Floats) -> bool:
    with np.errstate(all="ignore"):
        shares = np.abs(terms) / np.abs(terms).sum()
        return not 1 / (shares @ shares) >= _LEAST_SHARE * len(terms)


def forecast_table(
    model: Model,
    y: Observations,
    draws: StateDraws,
    horizon: int,
    limits: Sequence[float],
    risks: Sequence[float],
    rng: np.random.Generator,
) -> pd.DataFrame:
    """From the end of `y`, where the draws end too. The table is without its units."""
    spec, law, copies = spec_of(model), required_law(model), -(-_PATHS // len(draws.values))
    last = given_at(
        np.repeat(draws.at(-1)[:, 0], copies)[None],
        {name: np.repeat(column, copies) for name, column in draws.columns().items()},
        covariates_at(spec, spec.padded_data(y), range(len(y) - 1, len(y))),
    )
    rows, summed = [], np.zeros(last.states.size)
    doubtful: dict[str, int] = {}
    futures = law.futures(last, y, spec.covariates, horizon, rng)
    with np.errstate(over="ignore", invalid="ignore"):
        for step, future in enumerate(futures, 1):
            summed += future.returns[0]
            squares = (future.variances + (future.means - np.mean(future.means)) ** 2)[0]
            sd = np.sqrt(squares.mean())
            if _rests_on_few(squares.reshape(-1, copies).mean(axis=1)):
                doubtful.setdefault("volatility", step)
            lower, upper, median = np.quantile(law.volatility(future.given), [*limits, 0.5])
            row = {"volatility": sd, "lower": lower, "upper": upper}
            if step == 1:  # whose law is known, given the state
                exact = Predictive.evenly(law, future.given).thinned(_STRATA).losses(risks)
            for k, (risk, quantile) in enumerate(
                zip(risks, np.quantile(summed, risks), strict=True)
            ):
                sign = 1.0 if risk > 0.5 else -1.0
                beyond = sign * summed[sign * summed >= sign * quantile]
                figures = [part[0, k] for part in exact] if step == 1 else None
                limit, shortfall = figures or (sign * quantile, beyond.mean())
                row |= {risk_name("var", risk): limit, risk_name("es", risk): shortfall}
                if _rests_on_few(beyond):
                    doubtful.setdefault(risk_name("es", risk), step)
            row |= {"origin": y.index[-1], "median": median, "return_sd": sd}
            rows.append(row if law.is_centred else row | {"mean": np.mean(future.means)})
    if doubtful:
        listed = ", ".join(f"{name} from horizon {step}" for name, step in doubtful.items())
        warn(
            f"Some of this forecast's means rest on a few extreme draws, and may be infinite: "
            f"{listed}. The median, the band and the value at risk are sound."
        )
    return pd.DataFrame(rows, pd.RangeIndex(1, horizon + 1, name="horizon"))
