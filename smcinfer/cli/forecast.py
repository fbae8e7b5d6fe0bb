"""`smcinfer forecast`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.output import check_folder, deliver, with_units
from smcinfer.errors import require_count, warn


def forecast_files(horizon: int) -> dict[str, Callable[[Any], Any]]:
    """How each file is made from a result."""
    require_count("--horizon", horizon)
    return {
        "volatility.csv": lambda result: with_units(result.volatility()),
        "forecast.csv": lambda result: with_units(result.forecast(horizon)),
        "volatility.png": lambda result: result.plot("volatility", horizon=horizon),
    }


def forecast_rows(table: Any) -> Any:
    """For JSON."""
    return table.assign(origin=table["origin"].astype(str)).reset_index().to_dict("records")


def forecast(
    saved: Annotated[Path, Argument(metavar="FILE", help="A saved result, or its folder.")],
    horizon: options.Horizon = 20,
    level: Annotated[float, Option(help="The probability within the volatility band.")] = 0.9,
    risk: options.Risk = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Forecast volatility, value at risk and expected shortfall from a saved result."""
    from smcinfer.report import text

    result: Any = smc.load(saved)
    files = forecast_files(horizon)
    check_folder(out, files, overwrite)
    table = result.forecast(horizon, level, options.numbers("--risk", risk or "0.01,0.05", float))
    for sentence in result.warnings:
        warn(sentence)
    document = {"units": table.attrs["units"], "forecast": forecast_rows(table)}
    makers: dict[str, Any] = {name: partial(make, result) for name, make in files.items()}
    makers["forecast.csv"] = lambda: with_units(table)
    deliver(document if json else text.forecast_report(table, level), out, makers, result)
