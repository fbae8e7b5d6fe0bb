"""What smcinfer raises and warns with, and the checks of arguments that all its parts share."""

import importlib.util
import inspect
import numbers
import secrets
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path


class InputError(ValueError):
    """The data, a parameter or a setting cannot be used. The message names the cause."""


class ModelError(ValueError):
    """A model breaks its contract, or lacks something that an estimator needs."""


class MissingExtraError(ModuleNotFoundError):
    """An optional dependency is not installed. The message gives the command."""


class SmcinferWarning(UserWarning):
    """A result may mislead, or a run is slower than it could be."""


def warn(message: str) -> None:
    """Warn at the line of the user's code that called into smcinfer."""
    package, level, frame = Path(__file__).parent, 1, inspect.currentframe()
    while frame and Path(frame.f_code.co_filename).is_relative_to(package):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, SmcinferWarning, stacklevel=level)


def require_extra(extra: str, module: str) -> None:
    if importlib.util.find_spec(module) is None:
        raise MissingExtraError(
            f'This needs {module}, which is not installed: run pip install "smcinfer[{extra}]"',
            name=module,
        )


def require_count(name: str, value: object, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded."""
    if seed is None:
        return secrets.randbits(63)
    if require_count("seed", seed, 0) >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed}.")
    return int(seed)


def require_between(name: str, value: object, low: float, high: float) -> float:
    """A number strictly between the limits."""
    if not isinstance(value, numbers.Real) or not low < float(value) < high:
        shown = f"{float(value):g}" if isinstance(value, numbers.Real) else repr(value)
        raise InputError(f"{name} = {shown} is outside its support ({low:g}, {high:g}).")
    return float(value)


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def describe_values(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items()) or "no parameters"
