"""What the dynamical systems share: a normal law around a given first state, and default priors."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats


def initial(noise: Floats, out: Floats, start: Floats, start_sd: float) -> None:
    for row in range(len(out)):
        for i in range(out.shape[1]):
            out[row, i] = start[row] + start_sd * noise[row, i]


class Constants:
    """A model's `constants`, for settings that do not depend on the parameters."""

    def __init__(self, start: ArrayLike, start_sd: float, size: int, **others: float) -> None:
        try:
            state = np.array(start, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"start must be {size} numbers, not {start!r}.") from None
        if state.shape != (size,):
            raise InputError(f"start has shape {state.shape}, where {(size,)} is needed.")
        if not np.isfinite(state).all():
            raise InputError("start holds a value that is not finite.")
        if not (isinstance(start_sd, numbers.Real) and 0 <= start_sd < math.inf):
            raise InputError(f"start_sd must be a number of at least 0, not {start_sd!r}.")
        self._values: dict[str, Any] = {"start": state, "start_sd": float(start_sd), **others}

    def __call__(self) -> dict[str, Any]:
        return self._values


def with_defaults(priors: Mapping[str, Any] | None, **usual: Any) -> dict[str, Any]:
    if unknown := [name for name in priors or {} if name not in usual]:
        raise InputError(f"The model has no parameter {unknown[0]!r}; it has {', '.join(usual)}.")
    return usual | dict(priors or {})
