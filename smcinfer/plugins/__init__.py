"""Our likelihoods inside emcee, PyMC and statsmodels. Each plugin is loaded on first use."""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    if name not in ("emcee", "pymc", "statsmodels"):
        raise AttributeError(f"module 'smcinfer.plugins' has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
