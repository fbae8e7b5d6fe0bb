"""The output folder and JSON."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from smcinfer.errors import InputError
from smcinfer.report.files import replacing, require_writable_folder


def check_folder(folder: Path | None, names: Iterable[str], overwrite: bool) -> None:
    """Called before the work starts, so that a long run is never lost for want of a place."""
    if folder is None:
        return
    require_writable_folder(folder)
    for path in (folder / name for name in names):
        if path.is_dir():
            raise InputError(f"Cannot write {path}: a folder has that name.")
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists: add --overwrite to replace it, or change --out.")


def write_files(folder: Path | None, makers: Mapping[str, Callable[[], Any]]) -> None:
    """Each maker gives a table, a figure or a result to save, as its file's suffix says."""
    if folder is None:
        return
    import matplotlib.pyplot as plt

    for name, make in makers.items():
        content = make()
        if name.endswith(".nc"):
            content.save(folder / name)
            continue
        with replacing(folder / name) as partial:
            if name.endswith(".csv"):
                content.to_csv(partial)
            else:
                content.savefig(partial, dpi=110)
                plt.close(content)
    print(f"Wrote {', '.join(makers)} in {folder}", file=sys.stderr)


def with_units(table: Any) -> Any:
    """A CSV file has no other place for them."""
    return table.assign(units=table.attrs["units"])


def print_report(result: Any) -> None:
    """Its warnings have already gone to standard error."""
    from smcinfer.inference.result import printout

    print(printout(result), flush=True)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(document), indent=2))


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
