"""The groups with which ArviZ checks and compares models: pointwise and predictive draws."""

from collections.abc import Callable, Sequence

import numpy as np
import xarray as xr

from smcinfer.errors import ModelError, require_count, warn
from smcinfer.filters.grid.filter import GridError, GridEvaluator
from smcinfer.inference.result import SeriesResult, required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states.draws import Run, StateDraws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.limits import require_memory
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.compiler.python_rng import ModelGenerator
from smcinfer.models.model import Model, simulator_of, spec_of
from smcinfer.models.roles import asks_for
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.report import storage
from smcinfer.report.vectors import assembled
from smcinfer.series.observations import Observations, label

_MOST_PRIOR_DRAWS = 200
_REFUSED = "There is no leave-one-out likelihood for this model."
_INSTEAD = "Compare such models by their log evidence, or by the log scores of nested."


def evenly_spaced(posterior: xr.Dataset, draws: int) -> np.ndarray:
    """The positions to keep in each chain, for at most so many draws in all."""
    length, chains = posterior.sizes["draw"], posterior.sizes["chain"]
    count = min(length, max(require_count("draws", draws, 10) // chains, 1))
    return np.arange(count) * length // max(count, 1)


def checking_groups(
    result: SeriesResult,
    like: xr.Dataset,
    runs: Sequence[Run],
    log_likelihood: bool,
    smoothed: Callable[[], StateDraws] | None,
) -> dict[str, xr.Dataset]:
    """The groups that were asked for, and the data, at the times that have an observation.

    Args:
        like: A dataset with the chains and draws that `runs` go through in order.
        smoothed: Gives a path of the states for each run, if the predictive groups are wanted.
    """
    y, model = result.y, required_model(result)
    spec_of(model).require_one_series("Each of ArviZ's further groups")
    require_memory(f"{len(runs):,} draws at each of {len(y):,} times", 32 * len(runs) * y.size)
    observed = storage.observed_group(y)["observed_data"]
    dimensions, places = observed["y"].dims, {name: like[name] for name in ("chain", "draw")}

    def group(values: Floats, coordinates: dict) -> xr.Dataset:
        shaped = values.reshape(*map(len, coordinates.values()), *y.shape[: values.ndim - 1])
        names = (*coordinates, *dimensions[: values.ndim - 1])
        return xr.Dataset({"y": (names, shaped)}, coordinates | {"time": observed["time"]})

    groups, prior = {"observed_data": observed}, {}
    simulator = smoothed and simulator_of(model, len(y), index=y.index)
    if log_likelihood:
        groups["log_likelihood"] = group(_leave_one_out(y, model, runs), places)
    if simulator and smoothed:
        rng = ModelGenerator(generator(result.seed, FORECAST, 1).bit_generator.seed_seq)
        groups["posterior_predictive"] = group(_replicates(y, model, smoothed(), rng), places)
        parameters, count = spec_of(model).parameters, min(len(runs), _MOST_PRIOR_DRAWS)
        drawn = [parameters.draw(rng) for _ in range(count)]
        once = {"chain": [0], "draw": np.arange(count)}
        columns = {name: [[row[name] for row in drawn]] for name in parameters.free}
        prior["prior"] = assembled(
            xr.Dataset({k: (tuple(once), v) for k, v in columns.items()}, once)
        )
        try:
            groups["prior_predictive"] = group(simulator.draw(drawn, rng)[0], once)
        except ModelError as error:
            warn(f"There is no prior predictive group, as the priors allow too much. {error}")
    seen = np.flatnonzero(y.notna().to_numpy().reshape(len(y), -1).any(axis=1))
    return {name: each.isel(time=seen) for name, each in groups.items()} | prior


def _leave_one_out(y: Observations, model: Model, runs: Sequence[Run]) -> Floats:
    """log p(y[t] | all other y, parameters), with a row per run."""
    _require_separable(y, model)
    distinct = {tuple(run.values.values()): run.values for run in runs}
    try:
        evaluator = GridEvaluator(y, model, quick=True)
        threads = thread_count(evaluator, runs[0].values)
        with Workers(threads, len(distinct), True, "leaving each observation out") as pool:
            rows = pool.map_each(evaluator.leave_one_out, list(distinct.values()))
    except GridError as error:
        cause = str(error).replace(" Use a particle filter.", "").partition(": use BPF")[0]
        raise ModelError(
            f"{_REFUSED} It comes from the grid filter. {cause.rstrip('.')}. {_INSTEAD}"
        ) from None
    found = dict(zip(distinct, rows, strict=True))
    table = np.array([found[tuple(run.values.values())] for run in runs])
    if (failed := ~np.isfinite(table).all(axis=0)).any():
        raise ModelError(
            f"{_REFUSED} It is not finite at {label(y.index[failed.argmax()])}; the model's "
            f"functions must allow that observation to be missing. {_INSTEAD}"
        )
    return table


def _require_separable(y: Observations, model: Model) -> None:
    """An observation that is also a regressor is not left out by dropping its own density."""
    spec = spec_of(model)
    own, shifted = (spec.padded_data(data)[:, spec.sizes.observation :] for data in (y, -y))
    known = spec.family.transition is not None
    lagged = not known and asks_for(model.log_density, "y_prev")
    if lagged or not np.array_equal(own, shifted, equal_nan=True):
        raise ModelError(
            f"{_REFUSED} Each observation's density depends on earlier observations, so one of "
            f"them cannot be left out alone. {_INSTEAD}"
        )
    if spec.sizes.measures:
        warn(
            "These leave-one-out values are of each return together with its realised measure, so "
            "they cannot be compared with those of a model that has another measure, or none."
        )
    if not known and asks_for(model.move, "y_prev"):
        warn(
            "The model's move takes y_prev, so these leave-one-out values are exact only if the "
            "move integrates out a missing one."
        )


def _replicates(y: Observations, model: Model, draws: StateDraws, rng: ModelGenerator) -> Floats:
    """A new observation at each time of each path of the states, shaped (path, time, entry)."""
    spec = spec_of(model)
    assert model.observe is not None
    padded, no_noise = spec.padded_data(y), np.zeros((0, 1))
    seen = np.flatnonzero(~np.isnan(padded[1:, : spec.sizes.observation]).all(axis=1)).tolist()
    out = np.full((len(draws.values), len(y), spec.sizes.observation, 1), np.nan)
    observe = Interpreted(
        model.observe, "observe", spec.sizes, spec.with_constants(draws.values[0])
    )
    with Workers(1, len(out), True, "replicating the data") as pool:
        for path, params in enumerate(draws.values):
            values = spec.with_constants(params) | {"rng": rng}
            states = (draws.origin + draws.offsets[path])[..., None]
            for t in seen:
                observe(values, t, padded[t : t + 2], states[t], no_noise, out[path, t])
            pool.add_done(1)
    return out[..., 0]
