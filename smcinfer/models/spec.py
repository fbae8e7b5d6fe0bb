"""A checked model as the rest of the package uses it. `model.spec_of` gives it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from smcinfer.errors import InputError, ModelError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates
from smcinfer.models.family import Family
from smcinfer.models.indexed import Indexed
from smcinfer.models.parameters import Parameters
from smcinfer.models.roles import RESERVED, Sizes, argument_names
from smcinfer.models.vectors import flattened
from smcinfer.series.observations import Observations

Function: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False, kw_only=True)
class Spec:
    """The members are here, and not on `Model`, so that they can change between releases."""

    parameters: Parameters
    sizes: Sizes
    family: Family
    constants: Function | None
    constants_take: tuple[str, ...]
    observation_cov: Any
    guess: Function | None
    covariates: Covariates | None
    units: str | None = None

    @property
    def derived(self) -> tuple[str, ...]:
        """What the functions take from the data's index."""
        return self.covariates.derived if isinstance(self.covariates, Indexed) else ()

    def for_unit(self, label: Hashable, number: int) -> "Spec":
        """That of one unit of a panel, as a series on its own."""
        covariates = self.covariates
        if isinstance(covariates, Indexed):
            covariates = covariates.for_unit(str(self.units), label, number)
        return replace(self, covariates=covariates, units=None)

    def require_one_series(self, user: str) -> None:
        if self.units is not None:
            raise InputError(
                f"{user} follows a single series, and this model is of a panel, with "
                f"units={self.units!r}. A panel can be given to fit, mle, likelihood or run_filter."
            )

    def padded_data(self, y: Observations) -> Floats:
        """The data as the functions read them, in the layout of `BoundModel.y`."""
        data = np.full((len(y) + 1, self.sizes.data_columns), np.nan)
        data[1:, : self.sizes.observation] = y.to_numpy().reshape(len(y), -1)
        if self.covariates is not None:
            data[1:, self.sizes.observation :] = self.covariates.rows(y)
        return data

    def scored(self, y: Observations) -> Floats:
        """All that the likelihood covers, with a row per time and NaN for what it leaves out."""
        if self.covariates is None:
            return np.asarray(y.to_numpy().reshape(len(y), -1))
        return self.covariates.scored(y)

    def require_defined(self, t: int) -> None:
        """Refuse a time step beyond those for which the model is given."""
        horizon = self.family.horizon
        if horizon is not None and t >= horizon:
            raise InputError(
                f"The model's matrices end at time step {horizon - 1}, "
                f"and the series goes on to time step {t}."
            )

    def require_noise_alone(self, user: str) -> None:
        """Refuse a model that takes `rng`, for a `user` that steers or integrates over `noise`."""
        if self.sizes.seeded:
            raise ModelError(
                f"{user} needs a model whose only randomness is `noise`, and this one draws from "
                "`rng`: use BPF(), or leave the estimator out."
            )

    def with_constants(self, values: dict[str, Any]) -> dict[str, Any]:
        """The parameters' values, together with the constants that the model derives from them."""
        values = self.parameters.assembled(values)
        if groups := self.family.groups.items():
            values = values | {
                group: np.array([values[k] for k in names]) for group, names in groups
            }
        if self.constants is None:
            return values
        constants = self.constants(**{name: values[name] for name in self.constants_take})
        if not isinstance(constants, dict) or not RESERVED.isdisjoint(constants):
            raise ModelError(
                "The model's constants must return a dict, with names other than "
                f"{', '.join(sorted(RESERVED))}."
            )
        for name in (*dict(self.sizes.covariates), *self.parameters.without_prior):
            if name in constants:
                raise ModelError(
                    f"{name!r} is one of the model's constants, so it cannot also be a covariate "
                    "or be fixed."
                )
        return values | constants

    def noise_cov(self, values: dict[str, Any]) -> Floats:
        """`observation_cov` as a matrix, from the parameters and constants."""
        cov, size = self.observation_cov, self.sizes.observation
        if callable(cov):
            cov = cov(
                **{name: values[name] for name in argument_names(cov, "observation_cov", values)}
            )
        cov = np.asarray(cov, np.float64)
        cov = cov * np.eye(size) if cov.size == 1 else cov
        if (
            cov.shape != (size, size)
            or not np.allclose(cov, cov.T)
            or not np.linalg.eigvalsh(cov)[0] > 0
        ):
            raise ModelError(f"observation_cov must be {size} by {size} and positive definite.")
        return cov

    def guess_values(self, y: Floats) -> dict[str, float]:
        """The model's guess where the prior allows it, and otherwise the prior's median."""
        guess, values = flattened(self.guess(y)) if self.guess else {}, {}
        for name, prior in self.parameters.free.items():
            value = guess.get(name, np.nan)
            allowed = prior.low < value < prior.high
            allowed = allowed and prior.log_density(prior.unconstrain(value)) > -np.inf
            values[name] = value if allowed else prior.quantile(0.5)
        return self.parameters.complete(values)
