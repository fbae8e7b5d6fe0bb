"""ArviZ, imported on first use. Its 0.23 and 1.x lines have different containers and plots."""

import sys
import warnings
from functools import cache
from importlib import import_module
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr


@cache
def arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 once a day
        try:
            return import_module("arviz")
        except OSError:
            return _import_without_a_home()


def _import_without_a_home() -> Any:
    """ArviZ 0.23 notes that day in the user's cache folder, and fails if it cannot."""
    from unittest.mock import patch

    for name in [name for name in sys.modules if name.startswith("arviz.")]:
        del sys.modules[name]
    with TemporaryDirectory() as folder, patch("platformdirs.user_cache_dir", return_value=folder):
        return import_module("arviz")


def is_legacy() -> bool:
    return bool(arviz().__version__.startswith("0."))


def container(groups: dict[str, xr.Dataset]) -> Any:
    return arviz().InferenceData(**groups) if is_legacy() else xr.DataTree.from_dict(groups)
