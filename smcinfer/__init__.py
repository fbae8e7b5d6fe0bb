"""Bayesian parameter inference in state-space models, by particle filters."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from smcinfer.errors import InputError, ModelError, SmcinferWarning
from smcinfer.version import __version__

if TYPE_CHECKING:
    from smcinfer import plugins
    from smcinfer.filters.estimator import Estimator
    from smcinfer.filters.gaussian.enkf import EnKF
    from smcinfer.filters.gaussian.kalman import EKF, UKF, Kalman
    from smcinfer.filters.gaussian.kalman_proposals import EPF, UPF
    from smcinfer.filters.grid.filter import GridFilter
    from smcinfer.filters.guided.filter import GuidedPF
    from smcinfer.filters.likelihood import Likelihood, likelihood
    from smcinfer.filters.particle.auxiliary import APF
    from smcinfer.filters.particle.bootstrap import BPF
    from smcinfer.filters.particle.implicit import ImplicitPF
    from smcinfer.filters.particle.nudged import NuPF
    from smcinfer.filters.particle.nudged_proper import ProperNuPF
    from smcinfer.filters.particle.optimal import OptimalPF
    from smcinfer.filters.smoothed.presmoothed import PSPF
    from smcinfer.filters.smoothed.regularised import RPF
    from smcinfer.inference.backtest.result import Backtest
    from smcinfer.inference.backtest.run import backtest
    from smcinfer.inference.loading import load
    from smcinfer.inference.mle.result import MLEResult
    from smcinfer.inference.mle.run import mle
    from smcinfer.inference.nested.result import Nested
    from smcinfer.inference.nested.run import nested
    from smcinfer.inference.pmmh.proposals.random_walk import RandomWalk
    from smcinfer.inference.pmmh.result import Fit
    from smcinfer.inference.pmmh.run import fit
    from smcinfer.inference.portfolio.result import Portfolio
    from smcinfer.inference.portfolio.run import portfolio
    from smcinfer.inference.single_run import FilterResult, run_filter
    from smcinfer.inference.studies.estimators import Comparison, compare
    from smcinfer.inference.studies.many import fit_many
    from smcinfer.inference.studies.many_result import ManyFits
    from smcinfer.inference.studies.models import ModelComparison
    from smcinfer.models.model import Model
    from smcinfer.models.sv.model import StochasticVolatility
    from smcinfer.models.systems.linear_gaussian import LinearGaussian
    from smcinfer.models.systems.lorenz63 import Lorenz63
    from smcinfer.models.systems.lorenz96 import Lorenz96
    from smcinfer.models.systems.tracking import Tracking
    from smcinfer.returns import datasets
    from smcinfer.returns.panels import read_panel
    from smcinfer.returns.ranges import read_range
    from smcinfer.returns.reading import read_returns

# Numba, SciPy and pandas take a second to import, so each name is loaded on first use.
_HOMES = {
    "APF": "filters.particle.auxiliary",
    "BPF": "filters.particle.bootstrap",
    "Backtest": "inference.backtest.result",
    "Comparison": "inference.studies.estimators",
    "EKF": "filters.gaussian.kalman",
    "EPF": "filters.gaussian.kalman_proposals",
    "EnKF": "filters.gaussian.enkf",
    "Estimator": "filters.estimator",
    "FilterResult": "inference.single_run",
    "Fit": "inference.pmmh.result",
    "GridFilter": "filters.grid.filter",
    "GuidedPF": "filters.guided.filter",
    "ImplicitPF": "filters.particle.implicit",
    "Kalman": "filters.gaussian.kalman",
    "Likelihood": "filters.likelihood",
    "LinearGaussian": "models.systems.linear_gaussian",
    "Lorenz63": "models.systems.lorenz63",
    "Lorenz96": "models.systems.lorenz96",
    "MLEResult": "inference.mle.result",
    "ManyFits": "inference.studies.many_result",
    "Model": "models.model",
    "ModelComparison": "inference.studies.models",
    "Nested": "inference.nested.result",
    "NuPF": "filters.particle.nudged",
    "OptimalPF": "filters.particle.optimal",
    "PSPF": "filters.smoothed.presmoothed",
    "Portfolio": "inference.portfolio.result",
    "ProperNuPF": "filters.particle.nudged_proper",
    "RPF": "filters.smoothed.regularised",
    "RandomWalk": "inference.pmmh.proposals.random_walk",
    "StochasticVolatility": "models.sv.model",
    "Tracking": "models.systems.tracking",
    "UKF": "filters.gaussian.kalman",
    "UPF": "filters.gaussian.kalman_proposals",
    "backtest": "inference.backtest.run",
    "compare": "inference.studies.estimators",
    "datasets": "returns.datasets",
    "fit": "inference.pmmh.run",
    "fit_many": "inference.studies.many",
    "likelihood": "filters.likelihood",
    "load": "inference.loading",
    "mle": "inference.mle.run",
    "nested": "inference.nested.run",
    "plugins": "plugins",
    "portfolio": "inference.portfolio.run",
    "read_panel": "returns.panels",
    "read_range": "returns.ranges",
    "read_returns": "returns.reading",
    "run_filter": "inference.single_run",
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
    "Backtest",
    "Comparison",
    "EnKF",
    "Estimator",
    "FilterResult",
    "Fit",
    "GridFilter",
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
    "Portfolio",
    "ProperNuPF",
    "RandomWalk",
    "SmcinferWarning",
    "StochasticVolatility",
    "Tracking",
    "__version__",
    "backtest",
    "compare",
    "datasets",
    "fit",
    "fit_many",
    "likelihood",
    "load",
    "mle",
    "nested",
    "plugins",
    "portfolio",
    "read_panel",
    "read_range",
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
