"""`smcinfer portfolio`"""

from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option

import smcinfer as smc
from smcinfer.cli import options, state_options
from smcinfer.cli.cluster import cluster
from smcinfer.cli.data import reads_data
from smcinfer.cli.forecast import forecast_rows
from smcinfer.cli.invocation import INVOCATION
from smcinfer.cli.model_options import Parts, Prior
from smcinfer.cli.output import check_folder, deliver, tell, with_units
from smcinfer.errors import InputError, require_count

_PLOTS = ("contributions", "correlations", "volatility")
_TABLES = ("risk", "contributions", "series", "covariance", "correlation", "volatility")
_FILES = [*(f"{name}.csv" for name in _TABLES), *(f"{name}.png" for name in _PLOTS)]


@partial(reads_data, panel=True)
def portfolio(
    returns: Any,
    parts: Parts,
    weights: options.Weights = None,
    state: options.State = None,
    model_name: Annotated[
        str | None, Option("--model", help="As for fit, for each series.  [default: sv]")
    ] = None,
    priors: Annotated[str | None, Option(help="stochvol (the default) or persistent.")] = None,
    prior: Prior = None,
    fix: options.Fix = None,
    horizon: options.Horizon = 1,
    risk: options.Risk = None,
    position: Annotated[
        float | None,
        Option(metavar="MONEY", help="The capital of which the weights are fractions."),
    ] = None,
    paths: Annotated[int | None, Option(help="To simulate.  [default: 20,000 to 200,000]")] = None,
    ess: Annotated[int | None, Option(help="Effective draws of each fit.  [default: 400]")] = None,
    param_particles: Annotated[
        int | None, Option(help="How many of those each series keeps.  [default: 32]")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    revise: options.Revise = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Model several series together, and give their covariance and the risk of a portfolio."""
    from smcinfer.inference.portfolio.risk import weights_of
    from smcinfer.inference.states.predictive import checked_risks

    if state is not None and "demeaned" in returns.attrs["units"]:
        raise InputError("--demean changes every return each day, so it cannot go with --state.")
    if weights is None and position is not None:
        raise InputError("--position is the capital behind --weights, so it needs those.")
    risks = checked_risks(options.numbers("--risk", risk or "0.01,0.05", float))
    require_count("paths", 1 if paths is None else paths)
    require_count("horizon", horizon)
    check_folder(out, _FILES, overwrite)
    settings = {"ess": ess, "param_particles": param_particles, "seed": seed}
    with state_options.alone_with(state):
        book = _loaded(state) if state is not None and state.exists() else None
        names = returns.columns
        names = names if book is None else book.returns.columns.union(names, sort=False)
        if weights is not None:  # before the long work
            weights = weights_of(weights, returns.reindex(columns=names), position)
        with cluster(scheduler, workers) as where:
            if book is None:
                model = parts.build(model_name or "sv", priors or "stochvol", prior, fix)
                book = _fitted(returns, model, settings | where, state, out)
            else:
                given = settings | {"model": model_name, **parts.options}
                given["fix"] = options.assignments("--fix", fix) or None
                _require_unchanged(book, state, given, priors, prior)
                _update(book, state, returns, revise=revise, **where)
        if state is not None:
            book.save(state)
        whole = _deliver(book, weights, (horizon, risks, position, paths), out, json)
        if whole or state is not None:  # or else they are all that is kept of the fits
            _clear(_unfinished(state, out), names)
    if book.failures or not whole:
        raise Exit(1)


def _unfinished(state: Path | None, out: Path | None) -> Path | None:
    """The folder that holds each series from when it is fitted until all are."""
    return state.with_name(f"{state.name}.series") if state else out and out / "portfolio.series"


def _fitted(
    returns: Any, model: Any, settings: dict[str, Any], state: Path | None, out: Path | None
) -> Any:
    folder = _unfinished(state, out)
    given = {name: value for name, value in settings.items() if value is not None}
    try:
        return smc.portfolio(returns, model, checkpoint=folder, resume=folder is not None, **given)
    except (KeyboardInterrupt, SystemExit):
        if folder is not None and any(folder.glob("*.nc")):
            tell(f"Interrupted. The series so far are in {folder}: run this again to go on.")
        raise


def _clear(folder: Path | None, names: Any) -> None:
    from smcinfer.report.files import file_paths

    if folder is not None and folder.is_dir():
        for path in file_paths(folder, names, ".nc").values():
            path.unlink(missing_ok=True)
        with suppress(OSError):  # it holds something else
            folder.rmdir()


def _loaded(state: Path) -> Any:
    book = smc.load(state)
    if not isinstance(book, smc.Portfolio):
        raise InputError(f"{state} is not the state of a portfolio, and was left as it is.")
    return book


def _require_unchanged(
    book: Any, state: Any, given: dict[str, Any], priors: str | None, prior: list[str] | None
) -> None:
    from smcinfer.inference.portfolio.result import book_of
    from smcinfer.inference.portfolio.run import ESS, PARAM_PARTICLES
    from smcinfer.models.records import ModelRecord

    margins = book_of(book).margins
    model = next(iter(margins.each.values())).model
    saved = state_options.model_made_with(ModelRecord.of(model)) | margins.settings._asdict()
    state_options.require_unchanged(state, given, saved)
    state_options.require_same_priors(state, model, priors, prior)
    usual = {"ess": ESS, "param_particles": PARAM_PARTICLES}
    INVOCATION.get().implied.update(state_options.unusual_arguments(model, saved, usual))


def _update(book: Any, state: Any, returns: Any, **settings: Any) -> None:
    from smcinfer.inference.portfolio.doubts import names_of
    from smcinfer.inference.portfolio.updating import first_changes
    from smcinfer.series.observations import label

    seen = book.returns
    later = book.update(returns, whole=returns.index.name != "date", **settings).returns
    if changes := first_changes(seen, later):
        tell(f"Revised {names_of(changes)}, from {label(min(changes.values()))} on")
    tell(f"Added {max(len(later) - len(seen), 0)} new date(s) to the {len(seen)} in {state}")


def _deliver(book: Any, held: Any, request: tuple[Any, ...], out: Path | None, json: bool) -> bool:
    """Whether the risk could be given. The rest is delivered in any case."""
    from smcinfer.inference.portfolio.covariance import correlation_of
    from smcinfer.inference.portfolio.result import statement_of

    try:
        statement = statement_of(book, held, *request)
    except InputError as error:
        tell(f"There is no risk to give. {error}")
        statement = statement_of(book, None, *request)
    risk, parts, series = statement.risk, statement.contributions, statement.series
    covariance = cache(partial(book.covariance, request[0]))
    makers: dict[str, Any] = {
        "risk.csv": lambda: None if risk is None else with_units(risk),
        "contributions.csv": lambda: None if parts is None else with_units(parts),
        "series.csv": lambda: with_units(series),
        "covariance.csv": covariance,
        "correlation.csv": lambda: correlation_of(covariance()),
        "volatility.csv": book.volatility,
    }
    makers |= {f"{kind}.png": partial(statement.plot, kind) for kind in _PLOTS}
    document = {
        "risk": [] if risk is None else forecast_rows(risk),
        "contributions": {} if parts is None else parts.to_dict("index"),
        "units": (series if risk is None else risk).attrs["units"],
        "series": series.assign(last=series["last"].astype(str)).to_dict("index"),
    }
    document |= {name: getattr(book, name) for name in ("copula", "failures", "seed", "warnings")}
    deliver(document if json else statement, out, makers, statement)
    return held is None or risk is not None
