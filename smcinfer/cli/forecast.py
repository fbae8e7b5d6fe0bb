"""`smcinfer forecast`"""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.output import check_folder, print_json, with_units, write_files
from smcinfer.errors import warn

FORECAST_FILES = {
    "volatility.csv": lambda result, horizon: with_units(result.volatility()),
    "forecast.csv": lambda result, horizon: with_units(result.forecast(horizon)),
    "volatility.png": lambda result, horizon: result.plot("volatility", horizon),
}


def forecast(
    saved: Annotated[Path, Argument(metavar="FILE", help="A saved result, such as fit.nc.")],
    horizon: options.Horizon = 20,
    level: Annotated[float, Option(help="The probability within the volatility band.")] = 0.9,
    risk: Annotated[str, Option(help="Tail probabilities, separated by commas.")] = "0.01,0.05",
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Forecast volatility, value at risk and expected shortfall from a saved result."""
    from smcinfer.report import text

    result: Any = smc.load(saved)
    check_folder(out, FORECAST_FILES, overwrite)
    table = result.forecast(horizon, level, options.numbers("--risk", risk, float))
    for sentence in result.warnings:
        warn(sentence)
    if json:
        rows = table.assign(origin=table["origin"].astype(str)).reset_index().to_dict("records")
        print_json({"units": table.attrs["units"], "forecast": rows})
    else:
        print(text.forecast_report(table, level), flush=True)
    makers: dict[str, Any] = {
        name: partial(make, result, horizon) for name, make in FORECAST_FILES.items()
    }
    write_files(out, makers | {"forecast.csv": lambda: with_units(table)})
