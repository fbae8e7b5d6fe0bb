"""A backtest's work so far, in a file from which it goes on to the results of an unbroken run."""

import time
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from smcinfer.errors import InputError
from smcinfer.inference.backtest.recording import Record, Study
from smcinfer.inference.forecasters.contract import Forecaster, Memory
from smcinfer.report import storage
from smcinfer.series.continuation import first_difference

_KIND = "backtest checkpoint"
_EVERY, _PATIENCE = 10.0, 40  # seconds, and multiples of the time that saving takes


def saved_seed(path: Path) -> int:
    with storage.read(path) as saved:
        if saved.kind != _KIND:
            raise InputError(
                f"{path} is not the checkpoint of a backtest, so it cannot be resumed."
            )
        return int(saved.settings["study"]["seed"])


class Checkpoint:
    """The `records` of a study. It saves them every few seconds, if it has a path."""

    def __init__(
        self, path: Path | None, study: Study, forecasters: Mapping[str, Forecaster]
    ) -> None:
        self._path, self._study, self._forecasters = path, study, forecasters
        self.records = {name: Record(study.plan.start) for name in forecasters}
        self._due = time.monotonic() + _EVERY

    def keep(self, name: str, record: Record) -> None:
        self.records = self.records | {name: record}
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        plan, entries, began = self._study.plan, {}, time.monotonic()
        groups: dict[str, xr.Dataset] = {}
        if self._path is None or all(each.done == plan.start for each in self.records.values()):
            return
        for number, (name, record) in enumerate(self.records.items()):
            memory = None if record.memory is None else record.memory()
            own = {} if memory is None else dict(memory.groups)
            own |= {f"horizon{h}": _as_group(record.table(h)) for h in record.pieces}
            groups |= {f"{number}_{key}": group for key, group in own.items()}
            entries[name] = {
                "identity": self._forecasters[name].identity(plan),
                "done": record.done,
                "doubts": record.doubts,
                "memory": None if memory is None else memory.values,
            }
        settings = {"study": self._settings(), "forecasters": entries}
        storage.write(self._path, _KIND, groups, plan.y, settings, 4)
        self._due = time.monotonic() + max(_EVERY, _PATIENCE * (time.monotonic() - began))

    def resume(self) -> None:
        """A model that the file lacks starts afresh."""
        assert self._path is not None
        plan = self._study.plan
        with storage.read(self._path) as saved:
            if changed := first_difference(saved.y, plan.y):
                raise InputError(
                    f"Cannot resume {self._path}: the data differ, first at {changed}."
                )
            differing = [k for k, v in self._settings().items() if saved.settings["study"][k] != v]
            for number, (name, entry) in enumerate(saved.settings["forecasters"].items()):
                if name not in self._forecasters:
                    continue
                differing += [name] * (entry["identity"] != self._forecasters[name].identity(plan))
                self.records[name] = _record(entry, saved.groups, f"{number}_", plan.horizons)
        if differing:
            raise InputError(f"Cannot resume {self._path}: the setting of {differing[0]} differs.")

    def _settings(self) -> dict[str, Any]:
        plan, risks, calibrate = self._study
        settings = {name: getattr(plan, name) for name in ("start", "window", "refit", "seed")}
        settings |= {"horizon": list(plan.horizons), "risks": list(risks), "calibrate": calibrate}
        return settings


def _as_group(table: pd.DataFrame) -> xr.Dataset:
    labels = {"origin": table.index.to_numpy(), "column": list(table.columns)}
    return xr.Dataset({"table": (("origin", "column"), table.to_numpy())}, labels)


def _record(
    entry: dict[str, Any], groups: dict[str, xr.Dataset], prefix: str, horizons: tuple[int, ...]
) -> Record:
    own = {k.removeprefix(prefix): group for k, group in groups.items() if k.startswith(prefix)}
    tables = {h: own[f"horizon{h}"]["table"] for h in horizons if f"horizon{h}" in own}
    pieces = {
        h: [table.to_pandas().rename_axis(index=None, columns=None)] for h, table in tables.items()
    }
    memory = None if entry["memory"] is None else partial(Memory, entry["memory"], own)
    return Record(entry["done"], pieces, entry["doubts"], memory)
