"""`smcinfer nested`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.data import reads_data
from smcinfer.cli.forecast import forecast_file, forecast_files, forecast_rows, possible_forecast
from smcinfer.cli.model_options import Parts, Prior, parsed_priors
from smcinfer.cli.output import check_folder, deliver, tell, with_units
from smcinfer.errors import InputError
from smcinfer.report.files import require_writable_file

_FILES: dict[str, Callable[[Any], Any]] = {
    "params.csv": lambda result: result.param_quantiles.pipe(_flattened),
    "predictions.csv": lambda result: _predictions(result),
    "params.png": lambda result: result.plot(),
}


def _flattened(table: Any) -> Any:
    return table.set_axis(["_".join(pair) for pair in table.columns], axis=1)


def _predictions(result: Any) -> Any:
    """The columns of the first release come first, for programs that count them."""
    from smcinfer.inference.nested.daily import daily_table

    table = with_units(daily_table(result)).assign(ess=result.ess)
    first = ["volatility", "lower", "upper", "annualised", "units", *result.value_at_risk]
    order = dict.fromkeys([*first, "log_score", "ess", *table])
    return table[[name for name in order if name in table]]


@reads_data
def nested(
    y: Any,
    parts: Parts,
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="Go on from this file if it exists, and update it."),
    ] = None,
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
    horizon: options.Horizon = 20,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Learn the parameters online, and forecast the next period's volatility and risk."""
    from smcinfer.filters.registry import describe_estimator
    from smcinfer.inference.nested.recorded import settings_of
    from smcinfer.inference.result import model_record_of, printout, required_model
    from smcinfer.inference.states.predictive import checked_risks
    from smcinfer.models.catalogue import options_of, priors_as_text
    from smcinfer.models.model import spec_of
    from smcinfer.report import text
    from smcinfer.returns.reading import warn_of_concerns

    if "demeaned" in y.attrs["units"]:
        raise InputError("--demean uses later returns, which an online method does not have.")
    files = _FILES | forecast_files(horizon)
    risks = None if risk is None else checked_risks(options.numbers("--risk", risk, float))
    check_folder(out, files, overwrite)
    if state is not None:
        require_writable_file(state)
    variances = options.assignments("--jitter", jitter) or None
    if state is not None and state.exists():
        result = smc.load(state)
        if not isinstance(result, smc.Nested):
            raise InputError(f"{state} is not the state of a nested filter, and was left as it is.")
        record, settings = model_record_of(result), settings_of(result)
        made_with = options_of(record) or {"model": record.name}
        wanted = priors_as_text(required_model(result), priors, parsed_priors(prior))
        _require_unchanged(
            state,
            model=(model_name, made_with["model"]),
            **{name: (value, made_with.get(name)) for name, value in parts.options.items()},
            **{"prior" if prior else "priors": (record.priors | wanted, record.priors)},
            fix=(options.assignments("--fix", fix) or None, record.fixed),
            estimator=(
                estimator and estimator.lower(),
                describe_estimator(result.estimator)["name"],
            ),
            moves=(moves, settings.moves),
            risk=(risks, settings.risks),
            particles=(particles, getattr(settings.estimator, "particles", None)),
            param_particles=(param_particles, settings.param_particles),
            step=(step, getattr(result.estimator, "step", None)),
            first=(first, settings.stretch),
            jitter=(variances, settings.jitter),
            seed=(seed, result.seed),
        )
        seen = len(result.y)
        warn_of_concerns(y, spec_of(required_model(result)).family.explains)
        result.update(
            y, whole=y.index.name != "date", workers=workers, covariates=parts.covariates(made_with)
        )
        tell(f"Added {len(result.y) - seen} new return(s) to the {seen} in {state}")
    else:
        model = parts.build(model_name or "sv", priors or "stochvol", prior, fix)
        named = estimator or ("bpf" if particles is not None else None)
        inner = named and options.build_estimator(named, particles, step, None, None)
        given: dict[str, Any] = {
            "param_particles": param_particles,
            "start": first,
            "moves": moves,
            "risks": risks,
        }
        given = {name: value for name, value in given.items() if value is not None}
        result = smc.nested(
            y, model, inner or None, seed=seed, workers=workers, jitter=variances, **given
        )
    if state is not None:
        result.save(state)

    risks = settings_of(result).risks
    tomorrow = possible_forecast(result, 1, risks=risks)
    plain = ("exact", "log_evidence", "log_evidence_nudged", "seed", "warnings")
    document = {"summary": result.summary().to_dict("index"), "observations": len(result.y)}
    document |= {name: getattr(result, name) for name in plain}
    rows = [] if tomorrow is None else forecast_rows(tomorrow)
    document |= {"units": result.volatility().attrs["units"], "forecast": rows}
    makers: dict[str, Any] = {name: partial(make, result) for name, make in files.items()}
    makers["forecast.csv"] = lambda: forecast_file(result, horizon, risks=risks)
    report = printout(result)
    report += "" if tomorrow is None else f"\n\n{text.next_period(tomorrow, risks)}"
    deliver(document if json else report, out, makers, result)


def _require_unchanged(state: Path, **pairs: tuple[Any, Any]) -> None:
    for name, (given, saved) in pairs.items():
        if given is not None and given != saved:
            raise InputError(
                f"{state} was made with another --{name.replace('_', '-')}: "
                "leave that option out, or start a new state file."
            )
