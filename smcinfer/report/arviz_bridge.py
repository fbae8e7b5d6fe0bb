"""ArviZ, imported on first use. Its 0.23 and 1.x lines have different containers and plots."""

import warnings
from functools import cache
from typing import Any

import xarray as xr


@cache
def arviz() -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # 0.23 announces 1.0 once a day
        import arviz as module
    return module


def is_legacy() -> bool:
    return bool(arviz().__version__.startswith("0."))


def container(groups: dict[str, xr.Dataset]) -> Any:
    return arviz().InferenceData(**groups) if is_legacy() else xr.DataTree.from_dict(groups)
