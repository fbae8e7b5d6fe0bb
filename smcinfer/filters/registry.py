"""The estimators by name, for saved files and the command line."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from smcinfer.errors import InputError, require_choice
from smcinfer.filters.engine.filter import Filter, runs_compiled
from smcinfer.filters.estimator import Estimator, checked_estimator, traits_of
from smcinfer.filters.gaussian.enkf import EnKF
from smcinfer.filters.gaussian.kalman import EKF, UKF, Kalman
from smcinfer.filters.gaussian.kalman_proposals import EPF, UPF
from smcinfer.filters.grid.filter import GridFilter
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.auxiliary import APF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.particle.implicit import ImplicitPF
from smcinfer.filters.particle.nudged import NuPF
from smcinfer.filters.particle.nudged_proper import ProperNuPF
from smcinfer.filters.particle.optimal import OptimalPF
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.filters.smoothed.regularised import RPF
from smcinfer.models.model import Model
from smcinfer.series.observations import Observations

ESTIMATORS: dict[str, type[Filter] | type[GridFilter]] = {
    "guided": GuidedPF,
    "bpf": BPF,
    "nupf": NuPF,
    "pspf": PSPF,
    "apf": APF,
    "ekf": EKF,
    "enkf": EnKF,
    "epf": EPF,
    "grid": GridFilter,
    "implicitpf": ImplicitPF,
    "kalman": Kalman,
    "optimalpf": OptimalPF,
    "propernupf": ProperNuPF,
    "rpf": RPF,
    "ukf": UKF,
    "upf": UPF,
}


_OWN = "own"
# A fit chooses this one for itself, so it has a name in files but not on the command line.
_SAVED = ESTIMATORS | {"batched": BatchedGuidedPF}


class _Absent(Estimator):
    """It stands in a loaded result for an estimator of the user's own, whose code is not saved."""

    record: dict[str, Any]

    def log_likelihood(
        self, y: Observations, model: Model, params: Mapping[str, float], seed: int
    ) -> float:
        raise InputError(
            f"This needs the estimator {self}, which is your own code: pass it to load."
        )

    def __repr__(self) -> str:
        return str(self.record["text"])


def describe_estimator(estimator: Estimator) -> dict[str, Any]:
    """Plain values from which `build_estimator` makes the estimator, or a stand-in for it."""
    if isinstance(estimator, _Absent):
        return estimator.record
    kind = type(estimator)
    record = {
        "name": _OWN,
        "class_name": kind.__name__,
        "text": repr(estimator),
        "particles": traits_of(estimator).particles,
        "unbiased": bool(estimator.unbiased),
        "continuous": bool(estimator.continuous),
    }
    if not runs_compiled(estimator) and kind.log_likelihood is not GridFilter.log_likelihood:
        return record
    names = {built_in: name for name, built_in in _SAVED.items()}
    base = next(parent for parent in kind.__mro__ if parent in names)
    settings = {field.name: getattr(estimator, field.name) for field in dataclasses.fields(base)}
    settings = {"name": names[base]} | settings
    return settings if base is kind else record | {"base": settings}


def build_estimator(name: str, **settings: Any) -> Estimator:
    require_choice("The estimator", name, ESTIMATORS)
    if name == "grid":
        if given := [key for key, value in settings.items() if value is not None]:
            raise InputError(f"The grid filter sizes itself, and takes no {given[0]}.")
        return GridFilter()
    return ESTIMATORS[name](**settings)


def rebuild_estimator(record: Mapping[str, Any], given: Estimator | None = None) -> Estimator:
    """The estimator of a saved result. `given` is the user's own, which a file cannot hold."""
    if record["name"] != _OWN:
        settings = dict(record)
        require_choice("The estimator", settings["name"], _SAVED)
        return _SAVED[settings.pop("name")](**settings)
    if "base" in record:  # a subclass that runs as its built-in filter does
        settings = dict(record["base"])
        kind = type(record["class_name"], (_SAVED[settings.pop("name")],), {})
        return kind(**settings)
    if given is not None:
        if describe_estimator(checked_estimator(given)) != record:
            raise InputError(f"The result was made with {record['text']}, and not with {given}.")
        return given
    flags = {name: record[name] for name in ("particles", "unbiased", "continuous")}
    return type(record["class_name"], (_Absent,), flags | {"record": dict(record)})()


def format_version(record: Mapping[str, Any]) -> int:
    """The oldest format of saved file that can describe the estimator."""
    return 3 if record["name"] in (_OWN, "batched", "grid") else 1
