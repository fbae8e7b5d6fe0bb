"""The estimators by name, for saved files and the command line."""

import dataclasses
from typing import Any

from smcinfer.errors import require_choice
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.gaussian.enkf import EnKF
from smcinfer.filters.gaussian.kalman import EKF, UKF, Kalman
from smcinfer.filters.gaussian.kalman_proposals import EPF, UPF
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.auxiliary import APF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.particle.implicit import ImplicitPF
from smcinfer.filters.particle.nudged import NuPF
from smcinfer.filters.particle.nudged_proper import ProperNuPF
from smcinfer.filters.particle.optimal import OptimalPF
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.filters.smoothed.regularised import RPF

ESTIMATORS: dict[str, type[Estimator]] = {
    "guided": GuidedPF,
    "bpf": BPF,
    "nupf": NuPF,
    "pspf": PSPF,
    "apf": APF,
    "ekf": EKF,
    "enkf": EnKF,
    "epf": EPF,
    "implicitpf": ImplicitPF,
    "kalman": Kalman,
    "optimalpf": OptimalPF,
    "propernupf": ProperNuPF,
    "rpf": RPF,
    "ukf": UKF,
    "upf": UPF,
}


def describe_estimator(estimator: Estimator) -> dict[str, Any]:
    name, kind = next(item for item in ESTIMATORS.items() if isinstance(estimator, item[1]))
    return {"name": name} | {f.name: getattr(estimator, f.name) for f in dataclasses.fields(kind)}


def build_estimator(name: str, **settings: Any) -> Estimator:
    require_choice("The estimator", name, ESTIMATORS)
    return ESTIMATORS[name](**settings)
