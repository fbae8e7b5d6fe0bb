"""A backtest's table, from the models' daily tables."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.inference.backtest import coverage
from smcinfer.inference.backtest.losses import fz_loss, tick_loss
from smcinfer.inference.portfolio.forecaster import JOINT_SCORE, MINIMUM_VARIANCE
from smcinfer.inference.states.outcomes import chance_of
from smcinfer.inference.states.predictive import risk_name

BASEL_PERIODS = 250
_LATER = ("independence", "tick", "fz")  # after the others, for programs that count columns


def judged_days(daily: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Those with a return, on which every model gives all the figures that it ever gives."""
    known = [
        days["return"].notna()
        & days.filter(regex="^(var_|log_score)").dropna(axis=1, how="all").notna().all(axis=1)
        for days in daily.values()
    ]
    return {name: days[np.all(known, axis=0)] for name, days in daily.items()}


def zone_risk(risks: Sequence[float]) -> float | None:
    """Basel's own level if it is there, or else the rarest."""
    return 0.01 if 0.01 in risks else min(risks, key=chance_of, default=None)


def league(judged: Mapping[str, pd.DataFrame], risks: Sequence[float]) -> pd.DataFrame:
    scores = pd.DataFrame({name: days["log_score"] for name, days in judged.items()})
    sums = scores.sum(skipna=False)
    first = _less_the_best(scores, sums.idxmax(), ("difference", "difference_error"))
    columns: dict[str, Any] = {"log_score": sums, **first}
    for risk in risks:
        figures = _at_risk(judged, risk)
        columns |= {risk_name(str(stem), risk): column for stem, column in figures.items()}
    table = pd.DataFrame(columns).rename_axis("model")
    table = table[sorted(table, key=lambda name: str(name).startswith(_LATER))]
    table = table.assign(**_jointly(judged))
    if (zoned := zone_risk(risks)) is None:
        return table
    hits = [days[risk_name("hit", zoned)].to_numpy() for days in judged.values()]
    zone = partial(coverage.basel_zone, chance=chance_of(zoned))
    latest = [each[-BASEL_PERIODS:] for each in hits]
    return table.assign(
        zone=list(map(zone, hits)),
        latest_hits=[each.sum() for each in latest],
        latest_zone=list(map(zone, latest)),
    )


def _jointly(judged: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    """The figures of the models that forecast all the series of a portfolio, if there are any."""
    joint = {name: days for name, days in judged.items() if JOINT_SCORE in days}
    if not joint:
        return {}
    scores, gains = (
        pd.DataFrame({name: days[column] for name, days in joint.items()}).dropna()
        for column in (JOINT_SCORE, MINIMUM_VARIANCE)
    )
    gaps = _less_the_best(scores, scores.sum().idxmax(), ("joint_difference", "joint_error"))
    return {JOINT_SCORE: scores.sum(), **gaps, "minimum_variance_volatility": gains.std()}


def _at_risk(judged: Mapping[str, pd.DataFrame], risk: float) -> pd.DataFrame:
    chance, sign = chance_of(risk), np.sign(risk - 0.5)
    tests, ticks, joint = {}, {}, {}
    for name, days in judged.items():
        hits, limits, shortfalls = (
            days[risk_name(k, risk)].to_numpy() for k in ("hit", "var", "es")
        )
        levels = np.asarray(days.get(risk_name("level", risk), risk))
        tests[name] = coverage.tests_at_levels(hits, days["residual"].to_numpy(), risk, levels)
        losses = sign * days["return"].to_numpy()
        ticks[name] = tick_loss(losses, limits, chance)
        joint[name] = fz_loss(losses, limits, shortfalls, chance)
    table = pd.DataFrame.from_dict(tests, "index")
    for stem, losses in (("tick", pd.DataFrame(ticks)), ("fz", pd.DataFrame(joint))):
        means, names = losses.mean(skipna=False), (f"{stem}_difference", f"{stem}_error")
        gaps = _less_the_best(losses, means.fillna(np.inf).idxmin(), names) / max(len(losses), 1)
        table = table.assign(**{f"{stem}_loss": means}).join(gaps)
    return table


def _less_the_best(terms: pd.DataFrame, best: Any, names: tuple[str, str]) -> pd.DataFrame:
    """Each column's sum less that one's, and its Newey-West standard error."""
    gaps = terms.sub(terms[best], axis=0)
    errors = [coverage.error_of_sum(column.to_numpy()) for _, column in gaps.items()]
    return pd.DataFrame({names[0]: gaps.sum(skipna=False), names[1]: errors})
