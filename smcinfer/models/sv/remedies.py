"""What to try when the checks of an SV model find something that it lacks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from smcinfer.models.sv.form import Form

_CHANGED = "Fit a shorter period, in which the series may behave more evenly."
_MEASURE = (
    "A real measure often fails its checks, because of short sessions and gaps at the open, and no "
    "option changes that. Keep it unless a backtest does better without it."
)
_OTHERWISE = {
    "tails": [
        "Look at the largest residuals for bad prices, or for events that a volatility regressor "
        "could mark."
    ],
    "persistence": [
        "Try seasonal= or volatility_regressors=, or a shorter period. If the period has a crisis, "
        "no option may help, and a backtest shows whether the fault matters."
    ],
    "measure_tails": [_MEASURE],
    "measure_return": ["If you fixed realised_size or realised_taper, leave them free.", _MEASURE],
    "measure_persistence": [_MEASURE],
}


def remedy(form: Form, findings: Sequence[str]) -> str:
    """The options that answer these checks, and other advice for those that no option does."""
    options = _options(form)
    changes: dict[str, Any] = {}
    for finding in options:  # in this order, so that skew-t errors replace t errors
        changes |= options[finding] if finding in findings else {}
    others = [
        sentence
        for name in findings
        if not options.get(name)
        for sentence in _OTHERWISE.get(name, [_CHANGED])
    ]
    if not changes:
        return " ".join(dict.fromkeys(others))
    arguments = ", ".join(f"{name}={value!r}".replace("'", '"') for name, value in changes.items())
    variant = replace(form, **changes).variant
    flags = [f"--model {variant}"] * (variant != form.variant)
    flags += [f"--{name} {changes[name]}" for name in ("mean", "lags") if name in changes]
    return " ".join([f"Try {arguments} ({' '.join(flags)}).", *dict.fromkeys(others)])


def _options(form: Form) -> dict[str, dict[str, Any]]:
    """For each check, the arguments to change. There are none if the model has them already."""
    # Normal errors can explain fat tails only by brief shocks to h, which hide its persistence.
    thin = form.errors == "normal" and not form.jumps
    wanted: dict[str, dict[str, Any]] = {
        "persistence": {"errors": "t"} if thin else {},
        "tails": {"errors": "t", "jumps": False} if form.errors == "normal" else {},
        "skew": {"errors": "skew-t", "jumps": False},
        "leverage": {"leverage": True},
        "mean": {"mean": "constant"},
        "autocorrelation": {"lags": form.lags + 1},
    }
    return {
        finding: {name: value for name, value in changes.items() if getattr(form, name) != value}
        for finding, changes in wanted.items()
    }
