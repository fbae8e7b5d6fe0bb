"""`smcinfer fit --all-columns`"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from typer import Exit

import smcinfer as smc
from smcinfer.cli.output import check_folder, deliver
from smcinfer.errors import InputError, warn

_TABLE, _FITS = "series.csv", "fits"


def check_output(out: Path | None, resume: bool, overwrite: bool) -> None:
    if out and any((out / _FITS).glob("*.nc")) and not (resume or overwrite):
        raise InputError(f"{out / _FITS} holds fits: add --resume to keep them, or --overwrite.")
    check_folder(out, [_TABLE], overwrite or resume)


def fit_columns(
    columns: Mapping[str, Any], settings: Mapping[str, Any], out: Path | None, json: bool
) -> None:
    """Each column is its returns, or the reason why it could not be read."""
    from smcinfer.inference.studies.many_result import with_failures

    unread = {name: cause for name, cause in columns.items() if isinstance(cause, str)}
    for name, cause in unread.items():
        warn(f"{name} was not fitted. {cause}")
    series = {name: y for name, y in columns.items() if name not in unread}
    result = smc.fit_many(series, checkpoint=out and out / _FITS, **settings)
    result = with_failures(result, unread, list(columns))
    table = result.table.astype(object).where(result.table.notna(), None).to_dict("index")
    document = {"table": table, "seed": result.seed, "warnings": result.warnings}
    deliver(document if json else result, out, {_TABLE: lambda: result.table}, result)
    if result.failures:
        raise Exit(1 if result.finished else 130)
