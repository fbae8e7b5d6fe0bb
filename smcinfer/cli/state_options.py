"""The options with which a daily job's state was made, for later runs and for its report."""

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from smcinfer.cli.model_options import parsed_priors
from smcinfer.cli.output import tell
from smcinfer.errors import InputError
from smcinfer.report.files import linked_file, locked, require_writable_file

_PRIOR_SETS = ("stochvol", "persistent")


def alone_with(state: Path | None) -> AbstractContextManager[None]:
    if state is None:
        return nullcontext()
    require_writable_file(linked_file(state))
    return locked(state, lambda: tell(f"Waiting for another job to finish with {state}"))


def model_made_with(record: Any) -> dict[str, Any]:
    from smcinfer.models.catalogue import options_of

    return (options_of(record) or {"model": record.name}) | {"fix": record.fixed}


def made_with(result: Any) -> dict[str, Any]:
    """The value of each option that cannot change, but for the priors."""
    from smcinfer.filters.registry import describe_estimator
    from smcinfer.inference.nested.recorded import settings_of
    from smcinfer.inference.result import model_record_of

    settings = settings_of(result)
    return model_made_with(model_record_of(result)) | {
        "estimator": describe_estimator(result.estimator)["name"],
        "moves": settings.moves,
        "particles": getattr(settings.estimator, "particles", None),
        "param_particles": settings.param_particles,
        "step": getattr(result.estimator, "step", None),
        "first": settings.stretch,
        "jitter": settings.jitter,
        "seed": result.seed,
    }


def require_unchanged(state: Path, given: dict[str, Any], saved: dict[str, Any]) -> None:
    for name, value in given.items():
        if value is not None and value != saved.get(name):
            raise InputError(
                f"{state} was made with another {_flag(name)}: "
                "leave that option out, or start a new state file."
            )


def require_same_priors(
    state: Path, model: Any, priors: str | None, prior: list[str] | None
) -> None:
    from smcinfer.models.catalogue import priors_as_text
    from smcinfer.models.records import ModelRecord

    flag, saved = "prior" if prior else "priors", ModelRecord.of(model).priors
    wanted = priors_as_text(model, priors, parsed_priors(prior))
    require_unchanged(state, {flag: saved | wanted}, {flag: saved})


def as_arguments(result: Any) -> dict[str, list[str]]:
    """For each flag, the words that make the same result with no state. Defaults are left out."""
    from smcinfer.inference.nested.recorded import settings_of
    from smcinfer.inference.states.predictive import RISKS

    settings, values = settings_of(result), made_with(result)
    usual = {"param_particles": 1000, "first": 50, "risk": RISKS}
    if settings.automatic:
        usual |= {name: values[name] for name in ("estimator", "moves", "particles")}
    words = unusual_arguments(result.model, values | {"risk": settings.risks}, usual)
    return words | {"--calibrate": ["--calibrate"] * settings.calibrate}


def unusual_arguments(
    model: Any, values: dict[str, Any], usual: dict[str, Any]
) -> dict[str, list[str]]:
    """The words for these values of options, and for the model's priors."""
    mean = "constant" if values.get("lags") or values.get("regressors") else "zero"
    usual = usual | {"model": "sv", "lags": 0, "mean": mean}
    words = {
        _flag(name): [_flag(name), _as_text(value)]
        for name, value in values.items()
        if value != usual.get(name) and value not in (None, [], {})
    }
    return words | _prior_arguments(model)


def _prior_arguments(model: Any) -> dict[str, list[str]]:
    """The set that is closest, and each prior that is neither in it nor scaled by the data."""
    from smcinfer.models.catalogue import named_model, options_of
    from smcinfer.models.records import ModelRecord

    record = ModelRecord.of(model)
    if (options := options_of(record)) is None:
        return {}
    measure = model.covariates["realised"] if options["realised"] else None
    scaled, unlike = record.seen.priors if record.seen else [], {}
    for name in _PRIOR_SETS:
        usual = ModelRecord.of(named_model(options["model"], name, realised=measure)).priors
        unlike[name] = [
            k for k, v in record.priors.items() if v != usual.get(k) and k not in scaled
        ]
    closest = min(unlike, key=lambda name: len(unlike[name]))
    laws = [f"{key}={record.priors[key].partition(' cut to ')[0]}" for key in unlike[closest]]
    return {
        "--priors": ["--priors", closest] * (closest != _PRIOR_SETS[0]),
        "--prior": [word for law in laws for word in ("--prior", law)],
    }


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        value = [f"{name}={number!r}" for name, number in value.items()]
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
