"""The estimators by name, for saved files and the command line."""

import dataclasses
from typing import Any

from smcinfer.errors import require_choice
from smcinfer.filters.bootstrap import BPF
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.guided import GuidedPF
from smcinfer.filters.nudged import NuPF
from smcinfer.filters.presmoothed import PSPF

ESTIMATORS: dict[str, type[Estimator]] = {
    "guided": GuidedPF,
    "bpf": BPF,
    "nupf": NuPF,
    "pspf": PSPF,
}


def describe_estimator(estimator: Estimator) -> dict[str, Any]:
    name, kind = next(item for item in ESTIMATORS.items() if isinstance(estimator, item[1]))
    return {"name": name} | {f.name: getattr(estimator, f.name) for f in dataclasses.fields(kind)}


def build_estimator(name: str, **settings: Any) -> Estimator:
    require_choice("The estimator", name, ESTIMATORS)
    return ESTIMATORS[name](**settings)
