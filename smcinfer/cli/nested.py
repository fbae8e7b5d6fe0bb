"""`smcinfer nested`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options, state_options
from smcinfer.cli.data import reads_data
from smcinfer.cli.forecast import forecast_file, forecast_files, forecast_rows, possible_forecast
from smcinfer.cli.invocation import INVOCATION
from smcinfer.cli.model_options import Parts, Prior
from smcinfer.cli.output import check_folder, deliver, tell, with_units
from smcinfer.errors import InputError

_FILED_HORIZON = 20
_FILES: dict[str, Callable[[Any], Any]] = {
    "params.csv": lambda result: result.param_quantiles.pipe(_flattened),
    "predictions.csv": lambda result: _predictions(result),
    "params.png": lambda result: result.plot(),
}


def _flattened(table: Any) -> Any:
    return table.set_axis(["_".join(pair) for pair in table.columns], axis=1)


def _predictions(result: Any) -> Any:
    """The columns of the first release come first, for programs that count them."""
    from smcinfer.inference.nested.daily_job.table import daily_table

    table = with_units(daily_table(result)).assign(ess=result.ess)
    limits = result.value_at_risk.filter(regex="^var_")
    first = ["volatility", "lower", "upper", "annualised", "units", *limits]
    order = dict.fromkeys([*first, "log_score", "ess", *table])
    return table[[name for name in order if name in table]]


@reads_data
def nested(
    y: Any,
    parts: Parts,
    state: options.State = None,
    model_name: Annotated[str | None, Option("--model", help="As for fit.  [default: sv]")] = None,
    priors: Annotated[str | None, Option(help="stochvol (the default) or persistent.")] = None,
    prior: Prior = None,
    fix: options.Fix = None,
    estimator: Annotated[
        str | None, Option(help="grid (the default), or bpf, nupf or pspf, which are jittered.")
    ] = None,
    moves: Annotated[
        str | None, Option(help="exact or jitter; by default as suits the estimator.")
    ] = None,
    risk: options.Risk = None,
    particles: Annotated[
        int | None, Option(help="In each particle filter.  [default: 128]")
    ] = None,
    param_particles: Annotated[int | None, Option(help="[default: 1000]")] = None,
    step: options.Step = None,
    first: Annotated[
        int | None,
        Option(help="Returns fitted at once first; 0 starts from the prior.  [default: 50]"),
    ] = None,
    jitter: Annotated[
        list[str] | None, Option(metavar="NAME=VARIANCE,...", help="A fixed jitter.")
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    horizon: Annotated[
        int | None, Option(help="Periods to forecast and print.  [default: 1, and 20 for --out]")
    ] = None,
    position: options.Position = None,
    calibrate: Annotated[
        bool | None,
        Option("--calibrate/--no-calibrate", help="Add risks at levels that adapt to past hits."),
    ] = None,
    revise: options.Revise = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Learn the parameters online, and forecast the next period's volatility and risk."""
    from smcinfer.inference.states.forecast import checked_position
    from smcinfer.inference.states.predictive import checked_risks

    if "demeaned" in y.attrs["units"]:
        raise InputError("--demean uses later returns, which an online method does not have.")
    files = _FILES | forecast_files(_FILED_HORIZON if horizon is None else horizon)
    risks = None if risk is None else checked_risks(options.numbers("--risk", risk, float))
    checked_position(position)
    check_folder(out, files, overwrite)
    variances = options.assignments("--jitter", jitter) or None
    with state_options.alone_with(state):
        if state is not None and state.exists():
            given: dict[str, Any] = {"model": model_name, **parts.options}
            given |= {"moves": moves, "seed": seed}
            given |= {"fix": options.assignments("--fix", fix) or None, "jitter": variances}
            given |= {"estimator": estimator and estimator.lower(), "particles": particles}
            given |= {"param_particles": param_particles, "step": step, "first": first}
            result = _loaded(state, given, priors, prior)
            changes = {"revise": revise, "risks": risks, "calibrate": calibrate}
            _update(result, state, y, parts, workers=workers, **changes)
            INVOCATION.get().implied.update(state_options.as_arguments(result) if out else {})
        else:
            model = parts.build(model_name or "sv", priors or "stochvol", prior, fix)
            named = estimator or ("bpf" if particles is not None else None)
            inner = named and options.build_estimator(named, particles, step, None, None)
            given = {"param_particles": param_particles, "start": first, "moves": moves}
            given |= {"risks": risks, "calibrate": calibrate, "jitter": variances}
            given = {name: value for name, value in given.items() if value is not None}
            result = smc.nested(y, model, inner or None, seed=seed, workers=workers, **given)
        if state is not None:
            result.save(state)
        _deliver(result, files, horizon, position, out, json)


def _loaded(state: Path, given: dict[str, Any], priors: str | None, prior: list[str] | None) -> Any:
    from smcinfer.inference.result import required_model

    result = smc.load(state)
    if not isinstance(result, smc.Nested):
        raise InputError(f"{state} is not the state of a nested filter, and was left as it is.")
    state_options.require_unchanged(state, given, state_options.made_with(result))
    state_options.require_same_priors(state, required_model(result), priors, prior)
    return result


def _update(result: Any, state: Path, y: Any, parts: Parts, **settings: Any) -> None:
    from smcinfer.inference.nested.recorded import unchanged_rows
    from smcinfer.models.model import spec_of
    from smcinfer.returns.reading import warn_of_concerns
    from smcinfer.series.observations import label

    seen, covariates = result.y.index, parts.covariates(state_options.made_with(result))
    warn_of_concerns(y, spec_of(result.model).family.explains)
    result.update(y, whole=y.index.name != "date", covariates=covariates, **settings)
    if (kept := unchanged_rows(result)) < len(seen):
        tell(f"Revised the last {len(seen) - kept} return(s), from {label(seen[kept])} on")
    tell(f"Added {max(len(result.y) - len(seen), 0)} new return(s) to the {len(seen)} in {state}")


def _deliver(
    result: Any,
    files: dict[str, Callable[[Any], Any]],
    horizon: int | None,
    position: float | None,
    out: Path | None,
    json: bool,
) -> None:
    from smcinfer.inference.nested.recorded import settings_of
    from smcinfer.inference.result import advice_of, printout
    from smcinfer.report.risk import up_to

    risks = settings_of(result).risks
    ahead = possible_forecast(result, horizon or 1, risks=risks, position=position)
    plain = ("exact", "log_evidence", "log_evidence_nudged", "seed", "warnings")
    document = {"summary": result.summary().to_dict("index"), "observations": len(result.y)}
    document |= {name: getattr(result, name) for name in plain} | {"advice": advice_of(result)}
    rows = [] if ahead is None else forecast_rows(ahead)
    document |= {"units": result.volatility().attrs["units"], "forecast": rows}
    makers: dict[str, Any] = {name: partial(make, result) for name, make in files.items()}
    makers["forecast.csv"] = partial(
        forecast_file, result, horizon or _FILED_HORIZON, risks=risks, position=position
    )
    shown = [] if ahead is None else [up_to(ahead, k, risks) for k in sorted({1, len(ahead)})]
    deliver(document if json else "\n\n".join([printout(result), *shown]), out, makers, result)
