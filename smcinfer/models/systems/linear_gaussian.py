"""The linear Gaussian model, whose exact likelihood the Kalman filter gives.

x[0] ~ N(initial_mean, initial_cov)
x[t] = transition x[t-1] + N(0, transition_cov)
y[t] = observation x[t] + N(0, observation_cov)
"""

import math
from collections.abc import Callable, Collection, Mapping
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from smcinfer.errors import InputError, ModelError, describe_values
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.linalg import add_product_in_python as add_product
from smcinfer.models.family import Family
from smcinfer.models.indexed import DT, UNIT, requires
from smcinfer.models.model import Model
from smcinfer.models.parameters import Parameters
from smcinfer.models.roles import argument_names
from smcinfer.models.vectors import flattened

Entry: TypeAlias = ArrayLike | Callable[..., ArrayLike]
_MAY_VARY = ("transition", "transition_cov", "observation")


def _initial(noise: Floats, out: Floats, initial_mean: Floats, initial_root: Floats) -> None:
    for row in range(len(out)):
        out[row] = initial_mean[row]
    add_product(initial_root, noise, out)


def _move(
    x: Floats, noise: Floats, out: Floats, transition: Floats, transition_root: Floats
) -> None:
    out.fill(0.0)
    add_product(transition, x, out)
    add_product(transition_root, noise, out)


def _observation_mean(x: Floats, out: Floats, observation: Floats) -> None:
    out.fill(0.0)
    add_product(observation, x, out)


def _log_density(
    x: Floats, y: Floats, out: Floats, observation: Floats, observation_cov: Floats
) -> None:
    """Conditions on one entry of y after another, which passes over the missing ones."""
    error, cov = np.empty((y.size, out.size)), observation_cov.copy()
    for j in range(y.size):
        error[j] = -y[j]
    add_product(observation, x, error)
    out.fill(0.0)
    for j in range(y.size):
        if math.isnan(y[j]):
            continue
        constant, precision = math.log(2.0 * math.pi * cov[j, j]), 1.0 / cov[j, j]
        for i in range(out.size):
            out[i] -= 0.5 * (constant + precision * error[j, i] ** 2)
        for k in range(j + 1, y.size):
            regression = cov[k, j] * precision
            if regression != 0.0:
                for i in range(out.size):
                    error[k, i] -= regression * error[j, i]
                for m in range(j + 1, y.size):
                    cov[k, m] -= regression * cov[j, m]


def _given_cov(observation_cov: Floats) -> Floats:
    return observation_cov


def _observe(
    x: Floats, rng: np.random.Generator, observation: Floats, observation_root: Floats
) -> Floats:
    noise = observation_root @ rng.standard_normal(len(observation))
    return np.squeeze(observation @ np.atleast_1d(x) + noise)


def _at(stack: Floats, t: int) -> Floats:
    """A constant matrix is a stack of one. Forecasts keep to the last."""
    matrix: Floats = stack[min(t, len(stack) - 1)]
    return matrix


def _move_at(
    x: Floats, noise: Floats, t: int, out: Floats, transition: Floats, transition_root: Floats
) -> None:
    _move(x, noise, out, _at(transition, t), _at(transition_root, t))


def _observation_mean_at(x: Floats, t: int, out: Floats, observation: Floats) -> None:
    _observation_mean(x, out, _at(observation, t))


def _log_density_at(
    x: Floats, y: Floats, t: int, out: Floats, observation: Floats, observation_cov: Floats
) -> None:
    _log_density(x, y, out, _at(observation, t), observation_cov)


def _observe_at(
    x: Floats, rng: np.random.Generator, t: int, observation: Floats, observation_root: Floats
) -> Floats:
    return _observe(x, rng, _at(observation, t), observation_root)


def _refuse_indexed(entries: dict[str, Entry], parameters: Parameters) -> None:
    for (name, entry), taken in product(entries.items(), (DT, UNIT)):
        if callable(entry) and taken not in parameters.shapes and requires(entry, taken):
            raise ModelError(
                f"LinearGaussian's {name} cannot take {taken}, but a Model's functions can. Write "
                "it as one, with observation_mean, observation_cov and linear_observation=True, "
                "and it still gets the exact Kalman filter."
            )


class Matrices:
    """The model's arrays at given parameter values, checked, with roots of the covariances."""

    def __init__(self, entries: dict[str, Entry], parameters: Parameters) -> None:
        self._entries = entries
        _refuse_indexed(entries, parameters)
        self._takes = {
            name: argument_names(entry, f"{name} function", parameters.shapes)
            for name, entry in entries.items()
            if callable(entry)
        }
        parameters.require_taken([name for names in self._takes.values() for name in names])
        typical = {name: prior.quantile(0.5) for name, prior in parameters.priors.items()}
        typical = parameters.assembled(typical | parameters.fixed)
        shapes = {name: np.atleast_2d(self._evaluate(name, typical)).shape for name in _MAY_VARY}
        self.states, self.observed = shapes["transition"][-2], shapes["observation"][-2]
        lengths = {name: shape[0] for name, shape in shapes.items() if len(shape) == 3}
        if len(set(lengths.values())) > 1 or 0 in lengths.values():
            listed = " and ".join(f"{name} for {length}" for name, length in lengths.items())
            raise InputError(f"The matrices need the same time steps, but are given: {listed}.")
        self.horizon = max(lengths.values(), default=None)
        self._units: dict[str, Floats] = {  # what a number stands for a multiple of
            name: np.eye(self.observed if name.startswith("observation") else self.states)
            for name in entries
        }
        self._units |= {"initial_mean": np.ones(self.states)}
        self._units |= {"observation": np.ones((self.observed, self.states))}
        self._constant = self._checked(entries.keys() - self._takes.keys(), {})
        self._constant_stacks = {
            name: None if callable(entry) else self._stack(name, self._evaluate(name, {}))
            for name, entry in entries.items()
        }

    def __call__(self, **params: float) -> dict[str, Floats]:
        return self._constant | self._checked(self._takes, params)

    def stacks(self, params: Mapping[str, float]) -> list[Floats]:
        """The six arguments in order, each with a first axis of time. Only shapes are checked."""
        return [
            self._stack(name, self._evaluate(name, params)) if stack is None else stack
            for name, stack in self._constant_stacks.items()
        ]

    def _stack(self, name: str, value: Floats) -> Floats:
        if value.ndim == 3 and name in _MAY_VARY and len(value) == self.horizon:
            self._shaped(name, value[0])
            return value
        return self._shaped(name, value).reshape(1, -1, self._units[name].shape[-1])

    def _shaped(self, name: str, value: Floats) -> Floats:
        unit = self._units[name]
        if value.ndim == 0 and name != "observation":
            return value * unit
        value = np.atleast_2d(value) if unit.ndim == 2 else value
        if value.shape != unit.shape:
            raise InputError(f"{name} has shape {value.shape}, where {unit.shape} is needed.")
        return value

    def _evaluate(self, name: str, params: Mapping[str, float]) -> Floats:
        entry = self._entries[name]
        value = (
            entry(**{key: params[key] for key in self._takes[name]}) if callable(entry) else entry
        )
        try:
            return np.array(value, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(
                f"{name} must be a number, an array or a function giving one."
            ) from None

    def _checked(self, names: Collection[str], params: Mapping[str, float]) -> dict[str, Floats]:
        arrays: dict[str, Floats] = {}
        for name in sorted(names):
            try:
                check = self._check_stack if self.horizon and name in _MAY_VARY else self._check
                arrays |= check(name, self._evaluate(name, params))
            except InputError as error:
                where = f" at {describe_values(flattened(params))}" if params else ""
                raise InputError(f"{str(error).rstrip('.')}{where}.") from None
        return arrays

    def _check_stack(self, name: str, value: Floats) -> dict[str, Floats]:
        if value.ndim != 3:
            return {key: matrix[None] for key, matrix in self._check(name, value).items()}
        checked = []
        for t, matrix in enumerate(value):
            try:
                checked.append(self._check(name, matrix))
            except InputError as error:
                raise InputError(f"At time step {t}, {error}") from None
        return {key: np.array([each[key] for each in checked]) for key in checked[0]}

    def _check(self, name: str, value: Floats) -> dict[str, Floats]:
        is_positive_number = value.ndim == 0 and 0.0 < float(value) < math.inf
        value = self._shaped(name, value)
        if is_positive_number and name.endswith("_cov"):
            return {name: value, name.replace("_cov", "_root"): np.sqrt(value)}
        if not np.isfinite(value).all():
            raise InputError(f"{name} holds a value that is not finite.")
        if not name.endswith("_cov"):
            return {name: value}
        variances, axes = np.linalg.eigh(value)
        slack = 1e-10 * np.abs(value).max()
        definite = name == "observation_cov"
        too_small = variances[0] <= 0.0 if definite else variances[0] < -slack
        if too_small or np.abs(value - value.T).max() > slack:
            kind = "definite" if definite else "semi-definite"
            raise InputError(f"{name} is not symmetric and positive {kind}.")
        # The symmetric root exists for a singular matrix too, and is continuous in it.
        root = (axes * np.sqrt(np.maximum(variances, 0.0))) @ axes.T
        return {name: value, name.replace("_cov", "_root"): root}


class LinearGaussian(Model):
    """A linear state-space model with Gaussian noise.

    The initial law is that of the first observed state. Each of the six arguments is a number, an
    array, or a function that returns one from the parameters it names, such as
    `lambda sigma: sigma**2`. A number for a covariance stands for that multiple of the identity.

    `transition`, `transition_cov` and `observation` may vary, as arrays whose first axis is time.
    Entry t of the first two leads to time t, so their entry 0 is not used.

    With `units`, the data are a panel whose series share all the matrices, as for `Model`.
    """

    def __init__(
        self,
        transition: Entry,
        transition_cov: Entry,
        observation: Entry,
        observation_cov: Entry,
        initial_mean: Entry,
        initial_cov: Entry,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, Any] | None = None,
        *,
        units: str | None = None,
    ) -> None:
        entries = {
            "transition": transition,
            "transition_cov": transition_cov,
            "observation": observation,
            "observation_cov": observation_cov,
            "initial_mean": initial_mean,
            "initial_cov": initial_cov,
        }
        matrices = Matrices(entries, Parameters(priors or {}, fixed or {}, {}))
        varying = matrices.horizon is not None
        super().__init__(
            priors=priors or {},
            fixed=fixed,
            initial=_initial,
            move=_move_at if varying else _move,
            log_density=_log_density_at if varying else _log_density,
            observe=_observe_at if varying else _observe,
            observation_mean=_observation_mean_at if varying else _observation_mean,
            observation_cov=_given_cov,
            linear_observation=True,
            constants=matrices,
            state_dim=matrices.states,
            observation_dim=matrices.observed,
            name="linear Gaussian",
            units=units,
        )

    def _family(self) -> Family:
        assert isinstance(self.constants, Matrices)
        return Family(horizon=self.constants.horizon, is_linear_gaussian=True)
