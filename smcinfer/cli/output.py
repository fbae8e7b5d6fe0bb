"""The output folder, the printed report and JSON."""

import json
import math
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import chain, count
from pathlib import Path
from typing import Any

from smcinfer.cli.invocation import INVOCATION
from smcinfer.cli.process import aside
from smcinfer.errors import InputError
from smcinfer.report.files import png_of, replacing, require_writable_file


def check_folder(folder: Path | None, names: Iterable[str], overwrite: bool) -> None:
    """Called before the work starts, so that a long run is never lost for want of a place."""
    if folder is None:
        return
    for path in (folder / name for name in names):
        require_writable_file(path)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists: add --overwrite to replace it, or change --out.")


def deliver(
    report: Any,
    folder: Path | None,
    makers: Mapping[str, Callable[[], Any]],
    result: Any = None,
    apart: Iterable[str] = (),
) -> None:
    """Write the files and then print the report, so that a failure of either spares the other.

    The report is a result, a text, or a mapping to be printed as JSON. A `result` adds its HTML
    report to the files. The figures named in `apart` share no work with the other files, and so
    are drawn meanwhile.
    """
    try:
        with _drawing({name: makers[name] for name in apart if folder and name in makers}) as drawn:
            write_files(folder, {**makers, **drawn}, result, last=drawn)
    finally:
        if isinstance(report, Mapping):
            print_json(report)
        elif isinstance(report, str):
            print(report, flush=True)
        else:
            print_report(report)


@contextmanager
def _drawing(makers: Mapping[str, Callable[[], Any]]) -> Iterator[dict[str, Callable[[], Any]]]:
    """Makers that give these figures as another process has drawn them, if one could."""
    if not makers:
        yield {}
        return
    with aside(lambda: {name: png_of(make()) for name, make in makers.items()}) as outcome:
        drawn = cache(outcome)

        def figure(name: str) -> Any:
            return drawn()[name] if drawn() else makers[name]()

        yield {name: partial(figure, name) for name in makers}


def write_files(
    folder: Path | None,
    makers: Mapping[str, Callable[[], Any]],
    result: Any,
    last: Collection[str] = (),
) -> None:
    """Each maker gives a result, a table, a text or a figure, as its file's suffix says.

    Results are written first, and a file that fails does not stop the rest. A maker that gives
    None has nothing to write, and an earlier file of its name is removed.
    """
    if folder is None or not makers:
        return
    failures = {}
    made: dict[str, Any] = {}
    empty = []
    order = sorted(makers, key=lambda name: (not name.endswith(".nc"), name in last))
    if result is not None:  # at the end, so that it can reuse the figures and tables
        order.append(_report_name(folder))
        makers = {**makers, order[-1]: lambda: _page(result, made)}
    for name in order:
        try:
            if (content := makers[name]()) is None:
                empty.append(name)
                (folder / name).unlink(missing_ok=True)
            else:
                made[name] = _write(folder / name, content)
        except Exception as error:
            failures[name] = error
    if written := [name for name in makers if name not in failures and name not in empty]:
        tell(f"Wrote {', '.join(written)} in {folder}")
    if failures:
        raise next(iter(failures.values()))


def _report_name(folder: Path) -> str:
    """Several commands may share a folder, so an earlier report is not a reason to refuse."""
    if INVOCATION.get().replaces_files:
        return "report.html"
    names = chain(["report.html"], (f"report-{number}.html" for number in count(2)))
    return next(name for name in names if not (folder / name).exists())


def _page(result: Any, made: Mapping[str, Any]) -> str:
    from smcinfer.inference.result import outline_of
    from smcinfer.report.html.page import page

    invocation = INVOCATION.get()
    sentences = [*invocation.warnings, *result.warnings]
    return page(outline_of(result), sentences, made, invocation.repeated(result.seed))


def _write(path: Path, content: Any) -> Any:
    """It returns the content, with a figure as the bytes of its file."""
    if path.suffix == ".nc":
        return content.save(path)
    with replacing(path) as scratch:
        if path.suffix == ".csv":
            _without_formulas(content).to_csv(scratch)
        elif isinstance(content, str):
            scratch.write_text(content, encoding="utf-8", errors="replace")
        else:
            content = content if isinstance(content, bytes) else png_of(content)
            scratch.write_bytes(content)
    return content


def as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running the cell as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def _without_formulas(table: Any) -> Any:
    table = table.to_frame() if table.ndim == 1 else table
    table = table.rename(columns=as_text, index=as_text if table.index.dtype.kind == "O" else None)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            table.isetitem(position, table.iloc[:, position].map(as_text))
    return table


def tell(message: str) -> None:
    """A line on standard error, which is never worth losing a result for."""
    with suppress(OSError):
        print(message, file=sys.stderr)


def with_units(table: Any) -> Any:
    """A CSV file has no other place for them."""
    return table.assign(units=table.attrs["units"])


def print_report(result: Any) -> None:
    """Its warnings have already gone to standard error."""
    from smcinfer.inference.result import printout

    print(printout(result), flush=True)


def print_json(document: Mapping[str, Any]) -> None:
    print(json.dumps(_strict(document), indent=2), flush=True)


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity; they become null."""
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
