"""A nested filter's state in a saved file. docs/reference/saved-files.md describes it."""

from typing import Any

import numpy as np
import xarray as xr

from smcinfer.filters.engine.bank import SAMPLES, Bank, new_bank
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.grid import workspace as grid
from smcinfer.filters.grid.filter import GridFilter
from smcinfer.filters.registry import describe_estimator, rebuild_estimator
from smcinfer.inference.nested.exact import Population
from smcinfer.inference.nested.history import DIMENSIONS, KINDS, blank
from smcinfer.inference.nested.jittered.checks import Check
from smcinfer.inference.nested.jittered.filter import ParameterParticles
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.nested.state import Cloud, State
from smcinfer.inference.result import Contents
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.records import ModelRecord
from smcinfer.report import storage

_FROM_THE_START = ("covered", "first_log_evidence", "first_warnings")


def contents(state: State, settings: Settings, posterior: xr.Dataset) -> Contents:
    groups, written = state_contents(state, settings)
    return Contents("nested", {"posterior": posterior} | groups, written, version=4)


def state_contents(
    state: State, settings: Settings
) -> tuple[dict[str, xr.Dataset], dict[str, Any]]:
    """The groups of arrays, and the plain values."""
    history = {k: (("time", *DIMENSIONS[k]), v) for k, v in state.history.items()}
    groups = {"history": xr.Dataset(history)}
    written: dict[str, Any] = {
        "nested": vars(settings) | {"estimator": describe_estimator(settings.estimator)},
        "start": {name: getattr(state, name) for name in _FROM_THE_START},
        "checks": state.checks,
        "marks": {},
    }
    groups["cloud"], written["exact"] = _cloud_contents(state.cloud)
    for mark, cloud in state.marks.items():
        groups[f"cloud_{mark}"], written["marks"][str(mark)] = _cloud_contents(cloud)
    return groups, written


def _cloud_contents(cloud: Cloud) -> tuple[xr.Dataset, dict[str, Any] | None]:
    written = None
    if isinstance(cloud, ParameterParticles):
        arrays = cloud.bank._asdict() | {"values": cloud.values, "first_sds": cloud.first_sds}
    else:
        if isinstance(cloud.estimator, GridFilter):
            arrays = {"grids": np.concatenate(list(cloud.rows[0])), "samples": cloud.rows[1]}
        else:
            arrays = Bank(*cloud.rows)._asdict()
        arrays |= {
            "values": cloud.values,
            "parameter_log_weights": cloud.log_weights,
            "log_likelihoods": cloud.log_likelihoods,
        }
        written = {
            "estimator": describe_estimator(cloud.estimator),
            "renewals": cloud.renewals,
            "poor_renewals": cloud.poor_renewals,
        }
    named = {k: ([f"{k}_{axis}" for axis in range(v.ndim)], v) for k, v in arrays.items()}
    return xr.Dataset(named), written


def read_state(
    saved: storage.Saved, record: ModelRecord, estimator: Estimator | None
) -> tuple[State, Settings]:
    history, written = _arrays(saved.groups["history"]), dict(saved.settings["nested"])
    written["estimator"] = rebuild_estimator(written["estimator"], estimator)
    written |= {name: tuple(written[name]) for name in written.keys() & {"risks", "former_risks"}}
    settings, sizes = Settings(**written), (len(record.priors), len(record.state_names))
    cloud = _read_cloud(saved.groups["cloud"], saved.settings.get("exact"), settings, sizes)
    marks = {
        int(mark): _read_cloud(saved.groups[f"cloud_{mark}"], exact, settings, sizes)
        for mark, exact in saved.settings.get("marks", {}).items()
    }
    missing = blank(*sizes, len(settings.recorded_risks), len(saved.y))  # which older files lack
    for kind in KINDS:
        if f"{kind}_band" not in history:  # and their only returns were those of plain volatility
            missing[f"{kind}_band"][:, :3] = np.exp(
                np.minimum(history[kind][:, 0, [2, 4, 3]] / 2, 700)
            )
    if "return_score" not in history:
        missing["return_score"] = np.where(
            np.isnan(saved.y.to_numpy().reshape(len(saved.y), -1)[:, 0]),
            np.nan,
            history["log_score"],
        )
    checks = [Check(*entry) for entry in saved.settings.get("checks", [])]
    return State(
        saved.y, cloud, missing | history, **saved.settings["start"], checks=checks, marks=marks
    ), settings


def _arrays(group: xr.Dataset) -> dict[str, Floats]:
    return {str(name): np.array(values, order="C") for name, values in group.items()}


def _read_cloud(group: xr.Dataset, exact: Any, settings: Settings, sizes: tuple[int, int]) -> Cloud:
    arrays, count = _arrays(group), settings.param_particles
    values = _require_shape(arrays["values"], (sizes[0], count))
    if settings.moves == "exact":
        return _read_population(arrays, exact, count, sizes[1])
    bank = _read_bank(arrays, count, sizes[1], settings.estimator)
    return ParameterParticles(values, bank, _require_shape(arrays["first_sds"], sizes[:1]))


def _require_shape(array: Floats, shape: tuple[int, ...]) -> Floats:
    """Compiled code trusts these, so a file's word for them is checked."""
    if (array.shape, array.dtype) != (shape, np.float64):
        raise ValueError("the particles do not fit the settings")
    return array


def _read_bank(arrays: dict[str, Floats], count: int, states: int, inner: Estimator) -> Bank:
    expected = new_bank(count, states, inner)._asdict()
    return Bank(*(_require_shape(arrays[name], part.shape) for name, part in expected.items()))


def read_grids(joined: Floats, count: int) -> np.ndarray:
    grids, start = np.empty(count, object), 0
    for k in range(count):
        header = _require_shape(joined[start : start + grid.HEADER], (grid.HEADER,))
        sizes = header[[grid.COUNT, grid.ORIGIN, grid.FINENESS, grid.FIRST_FINENESS, grid.DEPTH]]
        if not (sizes >= 0).all() or sizes[0] > grid.MOST_NODES or not np.isfinite(sizes).all():
            raise ValueError("a grid is damaged")
        size = grid.HEADER + 2 * int(header[grid.COUNT])
        grids[k], start = _require_shape(joined[start : start + size], (size,)), start + size
    return grids


def _read_population(
    arrays: dict[str, Floats], written: dict[str, Any], count: int, states: int
) -> Population:
    inner = rebuild_estimator(written["estimator"])
    if isinstance(inner, GridFilter):
        samples = _require_shape(arrays["samples"], (count, 1, SAMPLES))
        rows: tuple[np.ndarray, ...] = read_grids(arrays["grids"], count), samples
    else:
        rows = tuple(_read_bank(arrays, count, states, inner))
    return Population(
        inner,
        arrays["values"],
        _require_shape(arrays["parameter_log_weights"], (count,)),
        _require_shape(arrays["log_likelihoods"], (count,)),
        rows,
        tuple(written["renewals"]),
        tuple(written["poor_renewals"]),
    )
