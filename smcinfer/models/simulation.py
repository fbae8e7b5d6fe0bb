"""Drawing a series from a model."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import ModelError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.roles import Sizes


class Simulation(NamedTuple):
    y: "pd.Series | pd.DataFrame"
    states: pd.DataFrame


def simulate(
    functions: Mapping[str, Callable[..., Any]],
    sizes: Sizes,
    values: Mapping[str, Any],
    length: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    run = {role: Interpreted(function, role, sizes, values) for role, function in functions.items()}
    values = {**values, "rng": rng}
    y = np.full((length + 1, sizes.observation), np.nan)
    x = np.zeros((length + 1, sizes.state, 1))
    for t in range(length):
        noise = rng.standard_normal((sizes.noise, 1))
        run["move" if t else "initial"](values, t, y[t : t + 2], x[t], noise, x[t + 1])
        run["observe"](values, t, y[t : t + 2], x[t + 1], noise, y[t + 1, :, None])
        if not (np.isfinite(x[t + 1]).all() and np.isfinite(y[t + 1]).all()):
            raise ModelError(f"The simulated series is not finite at time step {t}.")
    return y[1:], x[1:, :, 0]
