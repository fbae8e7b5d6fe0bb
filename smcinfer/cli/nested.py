"""`smcinfer nested`"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Option

import smcinfer as smc
from smcinfer.cli import options
from smcinfer.cli.data import reads_data
from smcinfer.cli.forecast import forecast_files
from smcinfer.cli.output import check_folder, deliver, tell, with_units
from smcinfer.errors import InputError
from smcinfer.report.files import require_writable_file

_FILES: dict[str, Callable[[Any], Any]] = {
    "params.csv": lambda result: result.param_quantiles.pipe(_flattened),
    "predictions.csv": lambda result: with_units(result.volatility("predicted")).join(
        [result.value_at_risk, result.log_scores, result.ess]
    ),
    "params.png": lambda result: result.plot(),
}


def _flattened(table: Any) -> Any:
    return table.set_axis(["_".join(pair) for pair in table.columns], axis=1)


@reads_data
def nested(
    y: Any,
    state: Annotated[
        Path | None,
        Option(metavar="FILE", help="Go on from this file if it exists, and update it."),
    ] = None,
    model_name: Annotated[str | None, Option("--model", help="As for fit.  [default: sv]")] = None,
    priors: Annotated[str | None, Option(help="stochvol (the default) or persistent.")] = None,
    fix: options.Fix = None,
    estimator: Annotated[str | None, Option(help="bpf (the default), nupf or pspf.")] = None,
    particles: Annotated[int | None, Option(help="In each filter.  [default: 128]")] = None,
    param_particles: Annotated[int | None, Option(help="[default: 1000]")] = None,
    step: options.Step = None,
    first: Annotated[
        int | None,
        Option(help="Returns fitted exactly first; 0 starts from the prior.  [default: 50]"),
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
    """Learn the parameters online, by the nested particle filter (approximate)."""
    from smcinfer.inference.nested.result import settings_of
    from smcinfer.inference.result import model_record_of
    from smcinfer.models.records import ModelRecord

    if "demeaned" in y.attrs["units"]:
        raise InputError("--demean uses later returns, which an online method does not have.")
    files = _FILES | forecast_files(horizon)
    check_folder(out, files, overwrite)
    if state is not None:
        require_writable_file(state)
    variances = options.assignments("--jitter", jitter) or None
    if state is not None and state.exists():
        result = smc.load(state)
        if not isinstance(result, smc.Nested):
            raise InputError(f"{state} is not the state of a nested filter, and was left as it is.")
        record, settings = model_record_of(result), settings_of(result)
        same_priors = (
            priors and ModelRecord.of(options.build_model(record.name, priors, None)).priors
        )
        _require_unchanged(
            state,
            model=(model_name, record.name),
            priors=(
                same_priors and {name: same_priors[name] for name in record.priors},
                record.priors,
            ),
            fix=(options.assignments("--fix", fix) or None, record.fixed),
            estimator=(estimator and estimator.lower(), type(result.estimator).__name__.lower()),
            particles=(particles, getattr(result.estimator, "particles", None)),
            param_particles=(param_particles, settings.param_particles),
            step=(step, getattr(result.estimator, "step", None)),
            first=(first, settings.stretch),
            jitter=(variances, settings.jitter),
            seed=(seed, result.seed),
        )
        seen = len(result.y)
        result.update(y, whole=y.index.name != "date", workers=workers)
        tell(f"Added {len(result.y) - seen} new return(s) to the {seen} in {state}")
    else:
        model = options.build_model(model_name or "sv", priors or "stochvol", fix)
        inner = options.build_estimator(estimator or "bpf", particles, step, None, None)
        given: dict[str, Any] = {"param_particles": param_particles, "start": first}
        given = {name: value for name, value in given.items() if value is not None}
        result = smc.nested(y, model, inner, seed=seed, workers=workers, jitter=variances, **given)
    if state is not None:
        result.save(state)

    plain = ("log_evidence", "log_evidence_nudged", "seed", "warnings")
    document = {"summary": result.summary().to_dict("index"), "exact": False}
    document |= {"observations": len(result.y)} | {name: getattr(result, name) for name in plain}
    makers = {name: partial(make, result) for name, make in files.items()}
    deliver(document if json else result, out, makers)


def _require_unchanged(state: Path, **pairs: tuple[Any, Any]) -> None:
    for name, (given, saved) in pairs.items():
        if given is not None and given != saved:
            raise InputError(
                f"{state} was made with another --{name.replace('_', '-')}: "
                "leave that option out, or start a new state file."
            )
