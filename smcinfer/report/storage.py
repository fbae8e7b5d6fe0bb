"""Saved results: netCDF groups in ArviZ's layout, with the settings as JSON. No pickles.

docs/reference/saved-files.md describes the format.
"""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timezone, tzinfo
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import InputError
from smcinfer.report.files import is_scratch, linked_file, replacing
from smcinfer.report.netcdf_checks import require_proportionate, require_self_contained
from smcinfer.series.containers import as_datetimes, holds_dates
from smcinfer.series.observations import in_saved_order
from smcinfer.version import __version__

FORMAT_VERSION = 4
_ENGINE: Any = "h5netcdf"


class Saved(NamedTuple):
    kind: str
    groups: dict[str, xr.Dataset]
    y: "pd.Series | pd.DataFrame"
    settings: dict[str, Any]


def observed_group(y: "pd.Series | pd.DataFrame", levels: bool = False) -> dict[str, xr.Dataset]:
    """The data. With `levels`, each level of their index is a further coordinate."""
    coordinates: dict[str, Any] = {"time": _stored(y.index)}
    for number, level in enumerate(_levels(y.index) if levels else ()):
        coordinates[f"level_{number}"] = ("time", _stored(level))
    dimensions = ("time", "series")[: y.ndim]
    return {"observed_data": xr.Dataset({"y": (dimensions, y.to_numpy())}, coordinates)}


def _stored(index: pd.Index) -> np.ndarray:
    """With zone-aware dates in UTC."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if isinstance(index, pd.DatetimeIndex):
        return (index.tz_convert(None) if index.tz else index).to_numpy()
    return np.array(index.tolist() if index.dtype.kind in "iuf" else [str(time) for time in index])


def _levels(index: pd.Index) -> list[pd.Index]:
    """Each as its plain values, which a categorical one hides."""
    levels = [index.get_level_values(k) for k in range(index.nlevels) if index.nlevels > 1]
    return [
        as_datetimes(each) if holds_dates(each) else pd.Index(each.tolist(), name=each.name)
        for each in levels
    ]


def _zone_name(zone: tzinfo | str) -> str:
    """One that pandas reads, which is not how dateutil and pytz print some of theirs."""
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo[^/]*/)?([\w+/-]+)'\)", str(zone)):
        return f"dateutil/{found[1]}"
    offset = None if isinstance(zone, str) or hasattr(zone, "key") else zone.utcoffset(None)
    return str(zone if offset is None else timezone(offset))


def _describe_index(index: pd.Index) -> dict[str, Any]:
    return {
        "index_name": index.name,
        "zone": _zone_name(index.tz) if isinstance(index, pd.DatetimeIndex) and index.tz else None,
        "unit": index.unit if isinstance(index, pd.DatetimeIndex) else None,
        "period": index.freqstr if isinstance(index, pd.PeriodIndex) else None,
    }


def _describe_labels(y: "pd.Series | pd.DataFrame", levels: bool) -> dict[str, Any]:
    return {
        "columns": [y.name] if isinstance(y, pd.Series) else list(y.columns),
        **_describe_index(y.index),
        "units": y.attrs.get("units"),
        "source": y.attrs.get("source"),
    } | ({"levels": [_describe_index(level) for level in _levels(y.index)]} if levels else {})


def _restore_index(stored: xr.DataArray, labels: dict[str, Any]) -> pd.Index:
    index: Any = pd.Index(stored.to_numpy(), name=labels["index_name"])
    if labels["unit"]:
        index = index.as_unit(labels["unit"])
    if labels["zone"]:
        index = index.tz_localize("UTC")
        with suppress(KeyError, ValueError):  # in a zone unknown here, the instants are still right
            index = index.tz_convert(_zone_name(labels["zone"]))
    return index.to_period(labels["period"]) if labels["period"] else index


def _restore_data(group: xr.Dataset, labels: dict[str, Any]) -> "pd.Series | pd.DataFrame":
    index = _restore_index(group["time"], labels)
    if levels := labels.get("levels"):
        index = pd.MultiIndex.from_arrays(
            [_restore_index(group[f"level_{k}"], level) for k, level in enumerate(levels)]
        )
    values = group["y"].to_numpy()
    names = [tuple(name) if isinstance(name, list) else name for name in labels["columns"]]
    y: Any = pd.Series(values, index, name=names[0]) if values.ndim == 1 else None
    if y is None:
        y = pd.DataFrame(values, index, names)
    y.attrs = {name: labels[name] for name in ("units", "source") if labels.get(name)}
    return in_saved_order(y)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else str(value)


def write(
    path: str | PathLike[str],
    kind: str,
    groups: dict[str, xr.Dataset],
    y: "pd.Series | pd.DataFrame",
    settings: dict[str, Any],
    version: int = 1,
    covariates: pd.DataFrame | None = None,
) -> None:
    """`version` is the oldest format that holds this result, so that older releases can open it."""
    levels = "units" in settings.get("model", {})  # a panel's index must come back whole
    if covariates is not None:
        group = observed_group(covariates, levels)["observed_data"].rename(y="covariates")
        groups, version = groups | {"constant_data": group}, max(version, 3)
        settings = settings | {"covariates": _describe_labels(covariates, levels)}
    settings = settings | {"data": _describe_labels(y, levels)}
    groups = groups | observed_group(y, levels)
    header = {
        "inference_library": "smcinfer",
        "inference_library_version": __version__,
        "smcinfer_format_version": version,
        "smcinfer_kind": kind,
        "smcinfer_settings": json.dumps(settings, default=_plain),
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=header)} | groups)
    # Built in memory, because HDF5 recovers badly from a failed write. Copied, because a view
    # that outlives such a failure makes Python 3.13 print a BufferError.
    content = bytes(tree.to_netcdf(engine=_ENGINE))
    with replacing(linked_file(Path(path))) as partial:
        partial.write_bytes(content)


def result_file(path: str | PathLike[str]) -> str | PathLike[str]:
    """The path itself, or the one result in it if it is a folder."""
    if not Path(path).is_dir():
        return path
    found = sorted(
        file for file in Path(path).glob("*.nc") if file.is_file() and not is_scratch(file)
    )
    if len(found) == 1:
        return found[0]
    found = found or sorted(Path(path).glob("*/[!.]*.nc"))
    if not found:
        raise InputError(f"The folder {path} holds no saved result, such as fit.nc.")
    names = ", ".join(map(str, found[:10])) + (", ..." if len(found) > 10 else "")
    raise InputError(f"{path} is a folder: name one of the results in it ({names}).")


@contextmanager
def read(path: str | PathLike[str]) -> Iterator[Saved]:
    """Within the context, a missing part is reported as damage."""
    if not Path(path).is_file():
        raise InputError(f"There is no file {path}.")
    try:
        require_self_contained(Path(path))
        # Nanoseconds, the default, reach only from 1678 to 2262. Finer units are used as needed.
        times = xr.coders.CFDatetimeCoder(time_unit="us")
        with xr.open_datatree(path, engine=_ENGINE, decode_times=times) as tree:
            require_proportionate(Path(path), tree.nbytes)
            header = tree.attrs
            if header.get("smcinfer_kind") is None:
                raise InputError(f"{path} was not saved by smcinfer.")
            if header["smcinfer_format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {header['smcinfer_format_version']}, and this "
                    f"smcinfer reads up to {FORMAT_VERSION}: upgrade smcinfer."
                )
            groups = {str(name): node.to_dataset().load() for name, node in tree.children.items()}
        settings = json.loads(header["smcinfer_settings"])
        y = _restore_data(groups.pop("observed_data"), settings["data"])
        if "covariates" in settings:
            group = groups.pop("constant_data").rename(covariates="y")
            settings["model"]["covariates"] = _restore_data(group, settings["covariates"])
        yield Saved(header["smcinfer_kind"], groups, y, settings)
    except InputError:
        raise
    except MemoryError:
        raise InputError(f"There is not enough memory to load {path}.") from None
    except (OSError, LookupError, TypeError, ValueError, RuntimeError, OverflowError) as error:
        raise InputError(f"{path} is damaged, or is not a file that smcinfer saved.") from error
