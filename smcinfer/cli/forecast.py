"""`smcinfer forecast`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.output import check_folder, deliver, with_units
from smcinfer.cli.process import import_statistics
from smcinfer.errors import InputError, require_count, warn


def forecast_files(horizon: int) -> dict[str, Callable[[Any], Any]]:
    """How each file is made from a result."""
    require_count("--horizon", horizon)
    return {
        "volatility.csv": lambda result: with_units(result.volatility()),
        "forecast.csv": lambda result: forecast_file(result, horizon),
        "volatility.png": lambda result: result.plot("volatility", horizon=horizon),
    }


def possible_forecast(result: Any, horizon: int, **settings: Any) -> Any:
    """As far as the regressors are known, which is None if they end with the returns."""
    from smcinfer.inference.states.forecast import reach

    known = reach(result.model, result.y, horizon)
    if known < horizon:
        try:
            result.forecast(known + 1, **settings)
        except InputError as error:
            cause = str(error).replace("as covariates=", "in rows of the file that have no price")
            warn(f"There is no forecast{f' beyond horizon {known}' if known else ''}. {cause}")
    return result.forecast(known, **settings) if known else None


def forecast_file(result: Any, horizon: int, **settings: Any) -> Any:
    table = possible_forecast(result, horizon, **settings)
    return None if table is None else with_units(table)


def forecast_rows(table: Any) -> Any:
    """For JSON."""
    dates = {name: table[name].astype(str) for name in ("origin", "date") if name in table}
    return table.assign(**dates).reset_index().to_dict("records")


def forecast(
    saved: Annotated[Path, Argument(metavar="FILE", help="A saved result, or its folder.")],
    horizon: options.Horizon = 20,
    level: Annotated[float, Option(help="The probability within the volatility band.")] = 0.9,
    risk: options.Risk = None,
    position: options.Position = None,
    covariates: Annotated[
        Path | None, Option(metavar="FILE", help="Later rows of the model's regressors, by date.")
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Forecast volatility, value at risk and expected shortfall from a saved result."""
    from smcinfer.report import text

    import_statistics()
    result: Any = smc.load(saved)
    if isinstance(result, smc.Portfolio):
        raise InputError(f"{saved} holds a portfolio: give it to smcinfer portfolio as --state.")
    files = forecast_files(horizon)
    check_folder(out, files, overwrite)
    if covariates is not None:
        result = _with_future(result, covariates)
    risks = options.numbers("--risk", risk or "0.01,0.05", float)
    try:
        table = result.forecast(horizon, level, risks, position=position)
    except InputError as error:
        raise InputError(str(error).replace("as covariates=", "with --covariates FILE")) from None
    for sentence in result.warnings:
        warn(sentence)
    document = {"units": table.attrs["units"], "forecast": forecast_rows(table)}
    makers: dict[str, Any] = {name: partial(make, result) for name, make in files.items()}
    makers["forecast.csv"] = lambda: with_units(table)
    deliver(document if json else text.forecast_report(table, level), out, makers, result)


def _with_future(result: Any, path: Path) -> Any:
    import pandas as pd

    from smcinfer.inference.result import model_record_of
    from smcinfer.inference.states.futures import with_covariates
    from smcinfer.models.catalogue import options_of
    from smcinfer.returns.reading import Reader

    made_with, reader = options_of(model_record_of(result)) or {}, Reader(path)
    names = made_with.get("regressors", []) + made_with.get("volatility_regressors", [])
    if not names:
        raise InputError("The model has no regressors, so it takes no --covariates.")
    table = pd.DataFrame({name: reader.numbers(name) for name in names})
    if isinstance(table.index, pd.RangeIndex):  # undated rows are those that come next
        table.index += len(result.y)
    return with_covariates(result, table)
