"""The options that commands share, and the objects that they stand for."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from typer import Argument, Option

import smcinfer as smc
from smcinfer.errors import InputError

Data = Annotated[
    str,
    Argument(
        metavar="DATA",
        help="A CSV, Excel, Parquet or zip file, - for standard input, eurusd, eurusd-full or "
        "euro-rates.",
    ),
]
Column = Annotated[str | None, Option(help="A column's name, a ticker, or a position from 1.")]
Kind = Annotated[
    str | None,
    Option(help="prices, returns, differences, absolute-prices or gross-returns."),
]
Start = Annotated[str | None, Option(metavar="DATE", help="The first return to use.")]
End = Annotated[str | None, Option(metavar="DATE", help="The last return to use.")]
Demean = Annotated[bool, Option("--demean", help="Subtract the returns' mean.")]
DateOrder = Annotated[str | None, Option(help="dmy, mdy or ymd, if the dates leave it open.")]
Decimal = Annotated[str | None, Option(help="point or comma, if the numbers leave it open.")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet, if several hold data.")]
Encoding = Annotated[str | None, Option(help="Such as cp1251; by default detected.")]
DateColumn = Annotated[
    str | None, Option(help="The dates' column, or several with commas between, or none.")
]
DateFormat = Annotated[str | None, Option(help="Such as %d.%m.%Y; by default detected.")]
Missing = Annotated[
    list[str] | None,
    Option(metavar="CODE", help="A mark of a gap, or non-positive; may be repeated."),
]
Table = Annotated[
    str | None, Option(help="Which of several tables, by number or title, or which file of a zip.")
]
ModelName = Annotated[
    str,
    Option("--model", help="sv, sv-t, sv-skew-t or sv-jumps; each may end in -leverage."),
]
Priors = Annotated[str, Option(help="stochvol or persistent.")]
Fix = Annotated[
    list[str] | None, Option(metavar="NAME=VALUE", help="Hold a parameter fixed; may be repeated.")
]
Step = Annotated[float | None, Option(help="NuPF's step size.  [default: 0.1]")]
Resampling = Annotated[
    str | None, Option(help="systematic, stratified, multinomial, residual or continuous.")
]
Threshold = Annotated[
    float | None,
    Option(help="Resample below this share of the particles; by default the filter chooses."),
]
Draws = Annotated[int, Option(help="Draws kept from each chain.")]
Warmup = Annotated[int, Option(help="Iterations of each chain before those.")]
Seed = Annotated[int | None, Option(help="By default a new one, which is printed.")]
Workers = Annotated[int | None, Option(help="Threads; by default one per core.")]
Scheduler = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="A Dask scheduler to run on, or local for processes here."),
]
Horizon = Annotated[int, Option(help="Periods to forecast.")]
Risk = Annotated[
    str | None,
    Option(help="Levels, with commas; above 0.5 is the upper tail.  [default: 0.01,0.05]"),
]
Position = Annotated[
    float | None,
    Option(metavar="MONEY", help="Give the losses of this position; a negative one is short."),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="A folder for the results and plots.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in that folder.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of a table.")]
Weights = Annotated[
    Path | None,
    Option(metavar="FILE", help="A row for each ticker, with its weight or its amount of money."),
]
State = Annotated[
    Path | None, Option(metavar="FILE", help="Go on from this file if it exists, and update it.")
]
Revise = Annotated[
    bool, Option("--revise", help="If rows in the state have changed, go back to the first.")
]

_BUNDLED_PANEL = "euro-rates"
_BUNDLED = ("eurusd", "eurusd-full")


class Reading(NamedTuple):
    """The returns, or a dict of them for --all-columns.

    Attributes:
        reader: The file's, from which other columns can be read. A bundled series has none.
        series: The column and the kind that the returns were asked for by.
    """

    returns: Any
    reader: Any = None
    series: tuple[str | None, str | None] = (None, None)


def read_data(
    data: Data,
    column: Column = None,
    kind: Kind = None,
    start: Start = None,
    end: End = None,
    demean: Demean = False,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
    encoding: Encoding = None,
    date_column: DateColumn = None,
    date_format: DateFormat = None,
    missing: Missing = None,
    table: Table = None,
    *,
    all_columns: bool = False,
    panel: bool = False,
) -> Reading:
    """All but the last two parameters become options of each command marked `reads_data`."""
    from smcinfer.returns.reading import Reader
    from smcinfer.returns.selection import select

    if all_columns and (column is not None or data in _BUNDLED):
        raise InputError("--all-columns needs a file, and takes the place of --column.")
    reading = {"date_order": date_order, "decimal": decimal, "sheet": sheet, "encoding": encoding}
    reading |= {"date_column": date_column, "date_format": date_format, "table": table}
    if data == _BUNDLED_PANEL:
        from smcinfer.returns.datasets import euro_rates_file

        data, kind = str(euro_rates_file()), kind or "prices"
    if panel:
        reading |= {"start": start, "end": end, "missing": missing or None}  # type: ignore[dict-item]
        return Reading(_read_panel(data, column, kind, demean=demean, **reading))
    if data not in _BUNDLED:
        reader = Reader(data, missing=missing or None, **reading)
        if all_columns:
            return Reading(_read_columns(reader, kind, start, end, demean), reader, (None, kind))
        y = reader.returns(column, kind, start, end, demean)
        print(y.attrs["account"], file=sys.stderr)
        return Reading(y, reader, (column, kind))
    if missing or any(option is not None for option in (column, kind, *reading.values())):
        raise InputError(
            f"{data} is a bundled series, so of the reading options it takes only "
            "--start, --end and --demean: --column and --kind are for files."
        )
    return Reading(select(smc.datasets.eurusd(full=data == "eurusd-full"), start, end, demean))


def _read_panel(data: str, column: str | None, kind: str | None, **reading: Any) -> Any:
    if data in _BUNDLED:
        raise InputError(f"{data} is one series, and a portfolio needs more: try {_BUNDLED_PANEL}.")
    columns = None if column is None else [name.strip() for name in column.split(",")]
    return smc.read_panel(data, columns, kind, **reading)


def _read_columns(reader: Any, kind: str | None, *selection: Any) -> dict[str, Any]:
    """The returns of each series in the file, or the reason why there are none."""
    from smcinfer.returns.layout.names import listed

    names, columns = dict.fromkeys(reader.series_columns(kind)), {}
    if skipped := [name for name in reader.numeric_columns() if name not in names]:
        print(f"Left out, as other fields of a series: {listed(skipped)}", file=sys.stderr)
    if skipped := reader.columns_without_numbers():
        print(f"Left out, as empty or mostly text: {listed(skipped)}", file=sys.stderr)
    for name in names:
        try:
            columns[name] = y = reader.returns(name, kind, *selection)
            print(y.attrs["account"], file=sys.stderr)
        except InputError as error:
            columns[name] = str(error)
    if all(isinstance(found, str) for found in columns.values()):
        raise InputError(next(iter(columns.values()), "The table holds no prices or returns."))
    return columns


def assignments(option: str, entries: Sequence[str] | None) -> dict[str, float]:
    values = {}
    for entry in ",".join(entries).split(",") if entries else ():
        name, _, value = entry.partition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError:
            raise InputError(
                f"{option} takes NAME=VALUE, such as phi=0.9, not {entry!r}."
            ) from None
    return values


def numbers(option: str, listed: str, kind: type) -> list[Any]:
    try:
        return [kind(entry) for entry in listed.split(",")]
    except ValueError:
        wanted = "whole numbers" if kind is int else "numbers"
        raise InputError(f"{option} takes {wanted} separated by commas, not {listed!r}.") from None


def free_parameters(model: "smc.Model") -> list[str]:
    return [name for name in model.parameter_names if name not in (model.fixed or {})]


def build_estimator(
    name: str,
    particles: int | None,
    step: float | None,
    resampling: str | None,
    threshold: float | None,
) -> Any:
    from smcinfer.filters import registry

    name = name.strip().lower()
    settings: dict[str, Any] = {"step": step} if name == "nupf" and step is not None else {}
    settings |= {"resampling": resampling} if resampling else {}
    return registry.build_estimator(name, particles=particles, ess_threshold=threshold, **settings)
