"""The nested filter's dated summaries. A row depends on its own time alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smcinfer.filters.engine.bank import SAMPLES
from smcinfer.inference.states.calibration import Calibration
from smcinfer.inference.states.predictive import (
    STRATA,
    Predictive,
    Ranking,
    covariates_at,
    given_at,
    with_filtered,
)
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.law import ReturnLaw
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Observations

STATISTICS = ("mean", "sd", "q5", "q50", "q95")
KINDS = ("filtered", "predicted")
BAND = ("lower", "upper", "median", "return_sd")
# The dimensions of each summary, after time.
DIMENSIONS = {
    "params": ("parameter", "statistic"),
    "filtered": ("state", "statistic"),
    "predicted": ("state", "statistic"),
    "filtered_volatility": (),
    "predicted_volatility": (),
    "filtered_band": ("band",),
    "predicted_band": ("band",),
    "filtered_jumps": (),
    "predicted_jumps": (),
    "value_at_risk": ("risk",),
    "expected_shortfall": ("risk",),
    "calibrated_value_at_risk": ("risk",),
    "calibrated_expected_shortfall": ("risk",),
    "residual": (),
    "return_score": (),
    "log_score": (),
    "nudged_log_score": (),
    "ess": (),
    "trouble": (),
}
_EVEN_STRATA = np.linspace(0.0, 1.0, 201)
_FAR_OUT = 2.0  # a normal score, within which the thinned draws are enough


class Draws(NamedTuple):
    """The parameter particles with draws of their states. In a list, each gains a time axis."""

    values: Floats  # (parameter, filter)
    weights: Floats  # which sum to 1
    states: Floats  # (filter, state, sample)


class Snapshot(NamedTuple):
    """The draws before and after one observation, and its scores.

    Attributes:
        trouble: The share of the weight on filters that found this step unreliable.
        paired: From grid filters, the predicted particles' own filtered draws and log ratios.
    """

    predicted: Draws
    filtered: Draws
    log_score: float
    nudged_log_score: float
    ess: float
    trouble: float
    paired: tuple[Floats, Floats] | None = None


def blank(parameters: int, states: int, risks: int, times: int) -> dict[str, Floats]:
    sizes = {
        "parameter": parameters,
        "state": states,
        "statistic": len(STATISTICS),
        "band": len(BAND),
        "risk": risks,
    }
    return {
        name: np.full((times, *(sizes[dimension] for dimension in dimensions)), np.nan)
        for name, dimensions in DIMENSIONS.items()
    }


def statistics(draws: Floats, weights: Floats, ranking: Ranking | None = None) -> Floats:
    """Of the last axis. The quantiles are order statistics, so they suit any rising function."""
    shape = draws.shape
    weights = np.ascontiguousarray(np.broadcast_to(weights, shape)).reshape(-1, shape[-1])
    draws = np.ascontiguousarray(draws).reshape(weights.shape)
    draws = draws if weights.all() else np.where(weights > 0, draws, 0.0)
    mean = np.einsum("ij,ij->i", draws, weights)[:, None]
    deviations = draws - mean
    sd = np.sqrt(np.einsum("ij,ij,ij->i", deviations, deviations, weights))[:, None]
    places = (ranking or Ranking.of(draws, weights)).places(np.array([0.05, 0.5, 0.95]))
    found = np.hstack([mean, sd, np.take_along_axis(draws, places, axis=1)])
    return found.reshape(*shape[:-1], len(STATISTICS))


def _of_parameters(values: Floats, weights: Floats) -> Floats:
    """Their values change only at a renewal, so one sort serves for many times."""
    found = np.empty((*values.shape[:2], len(STATISTICS)))
    changes = np.flatnonzero((values[1:] != values[:-1]).any(axis=(1, 2))) + 1
    for times in map(slice, [0, *changes], [*changes, len(values)]):
        for k, order in enumerate(np.argsort(values[times.start], axis=1)):
            ranking = Ranking.by(np.broadcast_to(order, weights[times].shape), weights[times])
            found[times, k] = statistics(values[times, k], weights[times], ranking)
    return found


def by_state(samples: Floats) -> Floats:
    """From (..., filter, state, sample) to (..., state, draw)."""
    swapped = np.swapaxes(samples, -3, -2)
    return swapped.reshape(*swapped.shape[:-2], -1)


def stacked(draws: Sequence[Draws]) -> Draws:
    return Draws(*map(np.array, zip(*draws, strict=True)))


def _fuller(before: Predictive, snapshots: Sequence[Snapshot]) -> Predictive:
    """The same law with the filtered draws too, if the filters are grids."""
    paired = [snapshot.paired for snapshot in snapshots if snapshot.paired is not None]
    if not paired:
        return before
    filtered, ratios = map(np.array, zip(*paired, strict=True))
    return with_filtered(
        before, by_state(filtered)[:, 0], by_state(ratios).reshape(len(paired), -1)
    )


class Summariser:
    def __init__(
        self,
        y: Observations,
        model: Model,
        risks: Sequence[float],
        even: bool = False,
        calibration: Calibration | None = None,
        kinds: Sequence[str] = KINDS,
    ) -> None:
        """With `even`, risks come from evenly ranked draws, as for the jittered filter."""
        self._spec, self._risks, self._calibration = spec_of(model), risks, calibration
        self._padded, self._strata = self._spec.padded_data(y), _EVEN_STRATA if even else STRATA
        self._unscored, self._kinds = np.isnan(self._spec.scored(y)[:, 0]), kinds

    def blank(self, times: int) -> dict[str, Floats]:
        sizes = len(self._spec.parameters.free), self._spec.sizes.state, len(self._risks)
        return blank(*sizes, times)

    @np.errstate(over="ignore", invalid="ignore")  # draws from a vague prior can be anything
    def __call__(self, snapshots: Sequence[Snapshot], first: int) -> dict[str, Floats]:
        rows, times = self.blank(len(snapshots)), range(first, first + len(snapshots))
        for name in ("log_score", "nudged_log_score", "ess", "trouble"):
            rows[name] = np.array([getattr(snapshot, name) for snapshot in snapshots])
        for kind in self._kinds:
            draws = stacked([getattr(snapshot, kind) for snapshot in snapshots])
            values, weights, samples = draws
            if kind == "filtered":
                rows["params"] = _of_parameters(values, weights)
            states, weights = by_state(samples), np.repeat(weights / SAMPLES, SAMPLES, axis=1)
            if (law := self._spec.family.law) is None:
                rows[kind] = statistics(states, weights[:, None])
                continue
            ranking = Ranking.of(states[:, 0], weights)  # a model of returns has one state
            rows[kind] = statistics(states, weights[:, None], ranking)
            predictive = self.predictive(law, draws, times)
            volatility = law.volatility(predictive.given)
            found = statistics(volatility, weights, Ranking.of(volatility, weights, ranking))
            rows[f"{kind}_volatility"] = found[:, 0]
            rows[f"{kind}_band"] = np.column_stack([found[:, [2, 4, 3]], predictive.sd()])
            seen = self._padded[first + 1 : times.stop + 1, :1]
            unknown = np.full_like(seen, np.nan)
            chances = law.jump_chances(
                seen if kind == "filtered" else unknown, predictive.given, unknown
            )
            if chances is not None:
                rows[f"{kind}_jumps"] = predictive.mean_of(chances)
            if kind == "predicted":
                thinned = predictive.thinned(self._strata, ranking)
                rows |= self._risk_figures(predictive, thinned, snapshots, times, rows["log_score"])
        return rows

    def predictive(self, law: ReturnLaw, draws: Draws, times: range) -> Predictive:
        """The return's law at those times, from `stacked` draws of their states."""
        parameters, values = self._spec.parameters, np.repeat(draws.values, SAMPLES, axis=-1)
        params = dict(zip(parameters.free, values.swapaxes(0, 1), strict=True))
        covariates = covariates_at(self._spec, self._padded, times)
        given = given_at(by_state(draws.states)[:, 0], params | parameters.fixed, covariates)
        return Predictive(law, given, np.repeat(draws.weights / SAMPLES, SAMPLES, axis=1))

    def _risk_figures(
        self,
        before: Predictive,
        thinned: Predictive,
        snapshots: Sequence[Snapshot],
        times: range,
        log_scores: Floats,
    ) -> dict[str, Floats]:
        returns = self._padded[times.start + 1 : times.stop + 1, 0]
        limits, shortfalls = thinned.losses(self._risks)
        residuals, scores = thinned.normal_scores(returns, thinned), log_scores
        if len(far := np.flatnonzero(np.abs(residuals) > _FAR_OUT)):
            fuller = _fuller(before.at(far), [snapshots[row] for row in far.tolist()])
            residuals[far] = thinned.at(far).normal_scores(returns[far], fuller)
        if not before.law.sees_returns_alone:
            scores = _fuller(before, snapshots).log_density(returns)
        rows = {
            "value_at_risk": limits,
            "expected_shortfall": shortfalls,
            "residual": residuals,
            "return_score": np.where(self._unscored[times], np.nan, scores),
        }
        if self._calibration is not None:
            adapted = thinned.losses(self._calibration.follow(rows["residual"]))
            rows["calibrated_value_at_risk"], rows["calibrated_expected_shortfall"] = adapted
        return rows
