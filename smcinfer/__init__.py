"""Bayesian parameter inference in state-space models, by particle filters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smcinfer.errors import InputError, ModelError, SmcinferWarning
from smcinfer.version import __version__

if TYPE_CHECKING:
    from smcinfer import plugins
    from smcinfer.filters.auxiliary import APF
    from smcinfer.filters.bootstrap import BPF
    from smcinfer.filters.defaults import likelihood
    from smcinfer.filters.ensemble import EnKF
    from smcinfer.filters.guided import GuidedPF
    from smcinfer.filters.implicit import ImplicitPF
    from smcinfer.filters.kalman import EKF, UKF, Kalman
    from smcinfer.filters.kalman_proposals import EPF, UPF
    from smcinfer.filters.likelihood import FilterResult, Likelihood, run_filter
    from smcinfer.filters.nudged import NuPF
    from smcinfer.filters.nudged_proper import ProperNuPF
    from smcinfer.filters.optimal import OptimalPF
    from smcinfer.filters.presmoothed import PSPF
    from smcinfer.filters.regularised import RPF
    from smcinfer.inference.comparison import Comparison, compare
    from smcinfer.inference.fit import Fit
    from smcinfer.inference.loading import load
    from smcinfer.inference.many import fit_many
    from smcinfer.inference.many_result import ManyFits
    from smcinfer.inference.maximising import mle
    from smcinfer.inference.mle_result import MLEResult
    from smcinfer.inference.model_choice import ModelComparison
    from smcinfer.inference.nested_result import Nested
    from smcinfer.inference.nesting import nested
    from smcinfer.inference.random_walk import RandomWalk
    from smcinfer.inference.sampling import fit
    from smcinfer.models.linear_gaussian import LinearGaussian
    from smcinfer.models.lorenz63 import Lorenz63
    from smcinfer.models.lorenz96 import Lorenz96
    from smcinfer.models.model import Model
    from smcinfer.models.stochastic_volatility import StochasticVolatility
    from smcinfer.models.tracking import Tracking
    from smcinfer.returns import datasets
    from smcinfer.returns.reading import read_returns

# Numba, SciPy and pandas take a second to import, so each name is loaded on first use.
_HOMES = {
    "BPF": "filters.bootstrap",
    "Comparison": "inference.comparison",
    "FilterResult": "filters.likelihood",
    "Fit": "inference.fit",
    "GuidedPF": "filters.guided",
    "Likelihood": "filters.likelihood",
    "LinearGaussian": "models.linear_gaussian",
    "Model": "models.model",
    "ModelComparison": "inference.model_choice",
    "NuPF": "filters.nudged",
    "PSPF": "filters.presmoothed",
    "RandomWalk": "inference.random_walk",
    "StochasticVolatility": "models.stochastic_volatility",
    "compare": "inference.comparison",
    "datasets": "returns.datasets",
    "fit": "inference.sampling",
    "likelihood": "filters.defaults",
    "load": "inference.loading",
    "mle": "inference.maximising",
    "MLEResult": "inference.mle_result",
    "nested": "inference.nesting",
    "Nested": "inference.nested_result",
    "plugins": "plugins",
    "fit_many": "inference.many",
    "ManyFits": "inference.many_result",
    "read_returns": "returns.reading",
    "run_filter": "filters.likelihood",
    "APF": "filters.auxiliary",
    "EKF": "filters.kalman",
    "EnKF": "filters.ensemble",
    "EPF": "filters.kalman_proposals",
    "ImplicitPF": "filters.implicit",
    "Kalman": "filters.kalman",
    "OptimalPF": "filters.optimal",
    "ProperNuPF": "filters.nudged_proper",
    "RPF": "filters.regularised",
    "UKF": "filters.kalman",
    "UPF": "filters.kalman_proposals",
    "Lorenz63": "models.lorenz63",
    "Lorenz96": "models.lorenz96",
    "Tracking": "models.tracking",
}
__all__ = [
    "APF",
    "BPF",
    "EKF",
    "EPF",
    "PSPF",
    "RPF",
    "UKF",
    "UPF",
    "Comparison",
    "EnKF",
    "FilterResult",
    "Fit",
    "GuidedPF",
    "ImplicitPF",
    "InputError",
    "Kalman",
    "Likelihood",
    "LinearGaussian",
    "Lorenz63",
    "Lorenz96",
    "MLEResult",
    "ManyFits",
    "Model",
    "ModelComparison",
    "ModelError",
    "Nested",
    "NuPF",
    "OptimalPF",
    "ProperNuPF",
    "RandomWalk",
    "SmcinferWarning",
    "StochasticVolatility",
    "Tracking",
    "__version__",
    "compare",
    "datasets",
    "fit",
    "fit_many",
    "likelihood",
    "load",
    "mle",
    "nested",
    "plugins",
    "read_returns",
    "run_filter",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'smcinfer' has no attribute {name!r}")
    module = import_module(f"smcinfer.{_HOMES[name]}")
    globals()[name] = module if name in ("datasets", "plugins") else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
