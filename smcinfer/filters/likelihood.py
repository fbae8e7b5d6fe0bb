"""The plug-in point: a model, data and an estimator as a function of the parameters."""

import math
import secrets
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from smcinfer.errors import InputError, ModelError, describe_values, require_count, warn
from smcinfer.filters.engine.loop import Record, new_record
from smcinfer.filters.engine.runner import Runner
from smcinfer.filters.estimator import Estimator, StepError
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.program import Program
from smcinfer.models.model import Model
from smcinfer.models.sv.model import StochasticVolatility
from smcinfer.series.observations import as_observations, label


def resolve_seed(seed: int | None) -> int:
    """The user's seed, or a fresh one that can be recorded."""
    if seed is None:
        return secrets.randbits(63)
    if require_count("seed", seed, 0) >= 2**64:
        raise InputError(f"seed must be below 2**64, not {seed}.")
    return int(seed)


def log_mean_exp(logs: Floats) -> tuple[float, float]:
    """The log of the mean of independent draws, given as logs, and its standard error."""
    if logs.max() == -math.inf:
        return -math.inf, math.inf
    log_mean = float(logsumexp(logs)) - math.log(len(logs))
    return log_mean, float(np.exp(logs - log_mean).std(ddof=1)) / math.sqrt(len(logs))


class LikelihoodEstimate(NamedTuple):
    log_likelihood: float  # the log of the mean likelihood over the runs
    standard_error: float  # of that figure
    sd: float  # of a single run's log-likelihood


class Likelihood:
    """Call it with parameters for a log-likelihood estimate. Threads may share it."""

    def __init__(self, y: Any, model: Model | None, estimator: Estimator | None) -> None:
        self.y = as_observations(y)
        self.model = StochasticVolatility() if model is None else model
        self.estimator = BPF() if estimator is None else estimator
        if not isinstance(self.model, Model):
            raise InputError(
                f"model must be a model such as StochasticVolatility(), not {model!r}."
            )
        if not isinstance(self.estimator, Estimator):
            raise InputError(f"estimator must be a filter such as BPF(500), not {estimator!r}.")
        rows = self.y.to_numpy().reshape(len(self.y), -1)
        if rows.shape[1] != self.model.observation_dim:
            raise InputError(
                f"The data have {rows.shape[1]} column(s), "
                f"but the model observes {self.model.observation_dim}."
            )
        if self.model._horizon is not None:
            self.model._require_defined(np.flatnonzero(~np.isnan(rows).all(axis=1)).max(initial=0))
        self._padded = np.ascontiguousarray(np.vstack([np.full_like(rows[:1], np.nan), rows]))
        self._roles = self.estimator._needs(self.model)
        self.particles = self.estimator.particles or self.estimator._usual_particles
        self._program: Program | None = None
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return Likelihood, (self.y, self.model, self.estimator)

    def __call__(self, params: Mapping[str, float] | None = None, seed: int | None = None) -> float:
        """One run of the filter. With no seed, each call uses fresh randomness."""
        return self._run(self.model._parameters.complete(params), resolve_seed(seed))

    def estimate(
        self, params: Mapping[str, float] | None = None, runs: int = 100, seed: int | None = None
    ) -> LikelihoodEstimate:
        """Average several runs on the likelihood scale, with the Monte Carlo error."""
        values = self.model._parameters.complete(params)
        source = np.random.default_rng(resolve_seed(seed)).bit_generator
        seeds = source.random_raw(require_count("runs", runs, 2)).tolist()
        logs = np.array([self._run(values, run_seed) for run_seed in seeds])
        sd = float(logs.std(ddof=1)) if logs.min() > -math.inf else math.inf
        return LikelihoodEstimate(*log_mean_exp(logs), sd)

    def _with_particles(self, particles: int) -> "Likelihood":
        other = Likelihood(self.y, self.model, replace(self.estimator, particles=particles))
        other._program = self._program
        return other

    def _prepare(self, values: dict[str, float]) -> Program:
        """Compile the model on first use, trying it at these parameter values."""
        if self._program is None:
            ordered = {name: values[name] for name in self.model.parameter_names}
            self._program = Program(self.model, self._roles, ordered, self._padded)
        return self._program

    def _load(self, values: dict[str, float]) -> Runner:
        """This thread's runner, set to parameter values that are known to be valid."""
        program = self._prepare(values)
        if not hasattr(self._local, "runner"):
            self._local.program = program  # its addresses must outlive the runner
            self._local.runner = Runner(self.model, program.bind(), self.estimator, self.particles)
        runner: Runner = self._local.runner
        program.load(runner.bound, values)
        return runner

    def _run(self, values: dict[str, float], seed: int, record: Record | None = None) -> float:
        runner = self._load(values)
        try:
            result = runner.advance(0, len(self._padded) - 1, seed, record)
        except StepError as error:
            raise ModelError(f"{error} {self._where(runner.time, values)}.") from None
        except Exception as error:
            error.add_note(f"Raised by the model {self._where(runner.time, values)}.")
            raise
        if math.isnan(result):
            if record is None:  # recording looks at every step, and so finds the first bad one
                times, states = len(self.y), self.model.state_dim
                runner.advance(0, times, seed, new_record(states, self.particles, moments=times))
            culprit = (
                "The model's state became NaN"
                if np.isnan(runner.swarm.particles).any()
                else "The model's log_density gave NaN or +inf"
            )
            raise ModelError(f"{culprit} {self._where(runner.time, values)}.")
        return result

    def _troubles(self) -> list[str]:
        """What the estimator found wrong with this thread's last run."""
        t, cause = self._local.runner.troubled_time, self.estimator._trouble_cause
        if t is None:
            return []
        return [f"The observation at {label(self.y.index[t])} {cause}: use GuidedPF."]

    def _where(self, t: int, values: dict[str, float]) -> str:
        dated = "" if isinstance(self.y.index, pd.RangeIndex) else f" ({label(self.y.index[t])})"
        return f"at time step {t}{dated}, with {describe_values(values)}"


@dataclass(frozen=True, eq=False, repr=False)
class FilterResult:
    """One run of a filter, with a row per observation.

    If all weights vanish, that time's increment is -inf and the later rows are NaN. An estimator
    that is not `online` weights by later data too: its states are near the smoothed ones, and its
    increments are not one-step predictive densities.

    Attributes:
        states: The filtered mean of the state, given the data up to and including that time.
        state_sd: Its filtered standard deviation.
        ess: The effective sample size after weighting, before any resampling.
        increments: Each observation's term of `log_likelihood`.
    """

    log_likelihood: float
    states: pd.DataFrame
    state_sd: pd.DataFrame
    ess: "pd.Series[float]"
    increments: "pd.Series[float]"
    estimator: Estimator
    seed: int

    def __repr__(self) -> str:
        bias = "" if self.estimator.unbiased else " (a biased estimate)"
        return (
            f"{self.estimator} on {len(self.ess)} observations: log-likelihood "
            f"{self.log_likelihood:.3f}{bias}; the effective sample size is lowest, "
            f"{self.ess.min():.1f}, at {label(self.ess.idxmin())}"
        )


def run_filter(
    y: Any,
    model: Model | None = None,
    params: Mapping[str, float] | None = None,
    estimator: Estimator | None = None,
    seed: int | None = None,
) -> FilterResult:
    """Run a filter (by default `BPF`) once, keeping its output at every time."""
    function, seed = Likelihood(y, model, estimator), resolve_seed(seed)
    index, names = function.y.index, function.model.state_names
    record = new_record(function.model.state_dim, function.particles, moments=len(index))
    values = function.model._parameters.complete(params)
    total = function._run(values, seed, record)
    for trouble in function._troubles():
        warn(trouble)
    if total == -math.inf:
        last = function._load(values).time
        record.increments[last], record.ess[last] = total, 0.0
    return FilterResult(
        total,
        pd.DataFrame(record.means, index, names),
        pd.DataFrame(record.sds, index, names),
        pd.Series(record.ess, index, name="ess"),
        pd.Series(record.increments, index, name="increment"),
        replace(function.estimator, particles=function.particles),
        seed,
    )
