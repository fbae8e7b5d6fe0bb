"""The model contract. docs/how-to/models.md is its manual."""

import copy
import keyword
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, ModelError, require_count
from smcinfer.models.compiler.python_rng import ModelGenerator
from smcinfer.models.covariates import Covariates, extended
from smcinfer.models.family import Family
from smcinfer.models.indexed import UNIT, Indexed, taken_covariates
from smcinfer.models.law import ReturnLaw
from smcinfer.models.parameters import Parameters
from smcinfer.models.priors import JOINT
from smcinfer.models.roles import RESERVED, ROLES, Sizes, argument_names, asks_for, names_taken
from smcinfer.models.simulation import (
    ROLES_DRAWN,
    PanelSimulator,
    PriorPredictive,
    Simulation,
    Simulator,
    paths_table,
)
from smcinfer.models.spec import Function, Spec
from smcinfer.models.vectors import whole_name
from smcinfer.series.observations import Observations, was_reordered


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    """A state-space model, written as plain functions of one particle.

    Each function names the arguments it wants: any parameter, constant or covariate, and those
    listed here. `noise` is standard normal, `t` counts observations from 0, and `y_prev` is the
    observation before time t (NaN if missing). A size of 1 gives a float, and a larger one an
    array. A function that takes `out` is handed whole blocks of shape (size, particles) and fills
    `out`. `rng` has the samplers of a NumPy generator, for moves that are not normal. `dt` is the
    time since the previous row, in days if the data are dated, and NaN at the first row.

    Attributes:
        priors: A scipy distribution for each parameter, or a list of them for a vector.
        initial: `(noise, rng)` -> the state at the first observation.
        move: `(x, noise, rng, t, y_prev)` -> the state at time t, from the state x before it.
        log_density: `(x, y, t, y_prev)` -> log p(y | x). Not called where all of y is missing.
        observe: `(x, rng, t, y_prev)` -> a draw of y, for simulation.
        gradient: `(x, y, t, y_prev)` -> d log_density / dx. Differences stand in if absent.
        nudge: `(x, y, t, y_prev, parent, step)` -> x moved towards y, for `NuPF(move="model")`.
        observation_mean: `(x, t, y_prev)` -> the mean of y, if y is that plus Gaussian noise.
        observation_cov: That noise's covariance: a number, a matrix or a function of parameters.
        linear_observation: Whether `observation_mean` is linear in x.
        constants: Parameters -> a dict of numbers and arrays, computed once per filter run.
        covariates: A table, matched to the observations by index. A function that names one of
            its columns gets that column's value at time t.
        guess: `(y)` -> rough values of some parameters, where the search for a start begins.
        fixed: Parameters held at given numbers or arrays. They need no prior.
        bounds: The open interval where a parameter makes sense; by default its prior's support.
        noise_dim: Normal draws per particle and step; by default `state_dim`.
        description: Printed above a fit's summary.
        units: The level of the data's index that names independent series, each with a state of
            its own. Functions may then take `unit`, which numbers the sorted labels from 0.
    """

    initial: Function
    move: Function
    log_density: Function
    priors: Mapping[str, Any] = field(default_factory=dict)
    observe: Function | None = None
    gradient: Function | None = None
    nudge: Function | None = None
    observation_mean: Function | None = None
    observation_cov: Any = None
    linear_observation: bool = False
    constants: Function | None = None
    covariates: Any = None
    guess: Function | None = None
    fixed: Mapping[str, Any] | None = None
    bounds: Mapping[str, tuple[float, float]] | None = None
    state_dim: int = 1
    observation_dim: int = 1
    noise_dim: int | None = None
    state_names: Sequence[str] | None = None
    name: str = "custom model"
    description: str = ""
    units: str | None = None
    _spec: Spec = field(init=False)

    def __post_init__(self) -> None:
        for name in (*self.priors, *map(whole_name, map(str, self.fixed or ()))):
            if not str(name).isidentifier() or keyword.iskeyword(name) or name in RESERVED:
                raise ModelError(
                    f"{name!r} cannot name a parameter: use a Python name other than "
                    f"{', '.join(sorted(RESERVED))}.{f' {JOINT}' * isinstance(name, tuple)}"
                )
        if not isinstance(self.units, str | None):
            raise ModelError(f"units must name a level of the data's index, not {self.units!r}.")
        for role in (*ROLES, "constants", "guess"):
            function = getattr(self, role)
            required = role in ("initial", "move", "log_density")
            if not callable(function) and (required or function is not None):
                raise ModelError(f"The model's {role} must be a function, not {function!r}.")
        family = self._family()
        parameters = Parameters(
            self.priors, self.fixed or {}, self.bounds or {}, family.prior_limits, family.absent
        )
        functions = [getattr(self, role) for role in (*ROLES, "constants", "observation_cov")]
        parameters.require_taken(names_taken(functions, parameters.without_prior))
        covariates = family.covariates or taken_covariates(self, parameters)
        sizes = Sizes(
            require_count("state_dim", self.state_dim),
            require_count("observation_dim", self.observation_dim),
            require_count("noise_dim", self.noise_dim or self.state_dim),
            tuple(covariates.shapes.items()) if covariates else (),
            seeded=any(asks_for(draw, "rng") for draw in (self.initial, self.move)),
            measures=covariates.measures if covariates else 0,
            whole=(UNIT,) * (isinstance(covariates, Indexed) and UNIT in covariates.derived),
        )
        if sizes.seeded and not any(asks_for(draw, "noise") for draw in (self.initial, self.move)):
            sizes = sizes._replace(noise=0)
        names = tuple(self.state_names or _numbered("x", sizes.state))
        if len(names) != sizes.state:
            raise ModelError(f"There are {len(names)} state_names for {sizes.state} states.")
        takes = argument_names(self.constants or _no_constants, "constants", parameters.shapes)
        spec = Spec(
            parameters=parameters,
            sizes=sizes,
            family=family,
            constants=self.constants,
            constants_take=takes,
            observation_cov=self.observation_cov,
            guess=self.guess,
            covariates=covariates,
            units=self.units,
        )
        copies: dict[str, Any] = {
            "priors": dict(self.priors),
            "fixed": parameters.fixed,
            "state_names": names,
        }
        copies["covariates"] = covariates.table if covariates else None
        for attribute, value in (copies | {"_spec": spec}).items():
            object.__setattr__(self, attribute, value)

    def __repr__(self) -> str:
        return f"<{self.name}: {', '.join(self.parameter_names) or 'no parameters'}>"

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The name of every parameter, the fixed ones included."""
        return self._spec.parameters.names

    def simulate(
        self, params: Mapping[str, Any] | None, length: int, seed: int | None = None
    ) -> Simulation:
        """Draw `length` observations, with the states behind them.

        A model with covariates is drawn at their first rows, and takes their index. A panel has
        `length` rows for each unit that its covariates name.
        """
        simulator = simulator_of(self, require_count("length", length))
        y, states = simulator.draw([self._spec.parameters.complete(params)], _generator(seed))
        frame = pd.DataFrame(y[0], simulator.index, _numbered("y", self.observation_dim))
        hidden = pd.DataFrame(states[0], simulator.index, self.state_names)
        return Simulation(frame.squeeze("columns"), hidden)

    def prior_predictive(
        self, length: int, paths: int = 100, seed: int | None = None
    ) -> PriorPredictive:
        """Draw several series, each under its own draw of the parameters from their priors."""
        simulator, rng = simulator_of(self, require_count("length", length)), _generator(seed)
        parameters = self._spec.parameters
        params = [parameters.draw(rng) for _ in range(require_count("paths", paths))]
        y, states = simulator.draw(params, rng)
        series = _numbered("y", self.observation_dim) if self.observation_dim > 1 else None
        return PriorPredictive(
            paths_table(y, simulator.index, series),
            paths_table(states, simulator.index, self.state_names),
            pd.DataFrame(params, columns=list(parameters.free)).rename_axis("path"),
        )

    def _family(self) -> Family:
        """A built-in model replaces this to say what else is known about it."""
        return Family()

    def _settled(
        self, y: Observations, known: int | None, from_data: Mapping[str, Any] | None
    ) -> Self:
        """A built-in model replaces this if it takes something from its data."""
        return self

    def _unsettled(self) -> Self:
        """And this, to give it up again."""
        return self


def spec_of(model: Model) -> Spec:
    """The model as the rest of the package uses it."""
    return model._spec


def settled(
    model: Model,
    y: Observations,
    known: int | None = None,
    from_data: Mapping[str, Any] | None = None,
) -> Model:
    """The model with what it takes from its first data, such as the scale of a prior.

    A model that is already settled stays as it is, whatever the data.

    Args:
        known: It may look at the values of only so many first observations.
        from_data: What it took on an earlier occasion, as `ModelRecord.from_data` gives it.
    """
    return model._settled(y, known, from_data)


def unsettled(model: Model) -> Model:
    """The model as it was before it met any data, but with all its covariates."""
    return model._unsettled()


def simulator_of(
    model: Model, length: int, past: Observations | None = None, index: pd.Index | None = None
) -> Simulator | PanelSimulator:
    if model.observe is None:
        raise ModelError(
            "The model cannot be simulated, because it has no observe function: give it one that "
            "draws y, such as `observe=lambda x, rng: rng.normal(x)`."
        )
    functions = {role: getattr(model, role) for role in ROLES_DRAWN}
    if model.units is not None:
        return PanelSimulator(functions, model._spec, length)
    return Simulator(functions, model._spec, length, past, index)


def with_more_covariates(model: Model, more: Any, seen: pd.Index) -> Model:
    """The model with further rows of covariates, if any. Rows already `seen` cannot change."""
    if more is None:
        return model
    covariates = model._spec.covariates
    if covariates is None or not covariates.takes_rows:
        raise InputError("Covariates were given, but the model takes none.")
    return _with_covariates(model, covariates.with_table(covariates.extended_table(more, seen)))


def with_saved_covariates(model: Model, saved: pd.DataFrame | None, seen: pd.Index) -> Model:
    """The model with the rows that a result saved. Its own must agree wherever they were `seen`."""
    covariates = model._spec.covariates
    if saved is None or covariates is None:
        return model
    return _with_covariates(model, covariates.with_table(extended(saved, covariates.table, seen)))


def with_blank_step(y: Observations, model: Model) -> tuple[Observations, Model]:
    """The data by position with one missing value after them, and a model that fits those.

    The last covariates stand in for that step's, so its states are not a forecast.
    """
    longer, covariates = y.reset_index(drop=True).reindex(range(len(y) + 1)), model._spec.covariates
    if covariates is None:
        return longer, model
    rows = covariates.rows(y)
    last = np.nan_to_num(rows[-1:])
    return longer, _with_covariates(model, covariates.with_rows(np.vstack([rows, last])))


def with_any_covariates(model: Model) -> Model:
    """The model with one made-up row of covariates, for checks that need no real data."""
    spec = model._spec
    if spec.covariates is None:
        return model
    row = np.zeros((1, spec.sizes.data_columns - spec.sizes.observation))
    return _with_covariates(model, spec.covariates.with_rows(row))


def with_one_noise(model: Model, initial: Function, move: Function) -> Model:
    """The model with other functions for its state, which take a single noise."""
    other, sizes = copy.copy(model), model._spec.sizes._replace(noise=1)
    spec = replace(model._spec, sizes=sizes)
    vars(other).update(initial=initial, move=move, noise_dim=1, _spec=spec)
    return other


def with_spec(model: Model, spec: Spec) -> Model:
    """The model with other covariates or units."""
    other, table = copy.copy(model), spec.covariates.table if spec.covariates else None
    vars(other).update(covariates=table, units=spec.units, _spec=spec)
    return other


def _with_covariates(model: Model, covariates: Covariates) -> Model:
    return with_spec(model, replace(model._spec, covariates=covariates))


def order_concerns(model: Model, y: Observations) -> list[str]:
    """A warning if the data have been sorted, which the user's own arrays have not."""
    if not (was_reordered(y) and any(asks_for(getattr(model, role), "t") for role in ROLES)):
        return []
    return [
        "The observations were put in order of date, so `t` counts from the oldest and not from "
        "your first row. An array that the model reads at `t` may now be misaligned: give it as "
        "covariates=, which are matched by date, or sort both yourself."
    ]


def covariate_concerns(model: Model, y: Observations) -> list[str]:
    return [] if model._spec.covariates is None else model._spec.covariates.concerns(y)


def required_law(model: Model) -> ReturnLaw:
    """The law of the model's returns. A model of anything else is refused."""
    law = spec_of(model).family.law
    if law is None:
        raise InputError(
            "Volatility and risk are for StochasticVolatility; states() serves any model."
        )
    return law


def _no_constants() -> dict[str, Any]:
    return {}


def _generator(seed: int | None) -> ModelGenerator:
    return ModelGenerator(seed if seed is None else require_count("seed", seed, 0))


def _numbered(stem: str, count: int) -> list[str]:
    return [stem] if count == 1 else [f"{stem}{k}" for k in range(count)]
