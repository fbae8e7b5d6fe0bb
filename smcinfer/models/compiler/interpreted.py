"""Running one of a model's functions on a block of particles without compiling it."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from smcinfer.errors import ModelError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.python_rng import ModelGenerator
from smcinfer.models.roles import Sizes, argument_names, result_size


class Interpreted:
    """Calls `function` a particle at a time or, once that is known to agree, on whole rows."""

    def __init__(
        self, function: Callable[..., Any], role: str, sizes: Sizes, values: Mapping[str, Any]
    ) -> None:
        self._function, self._role, self._sizes = function, role, sizes
        self.takes = argument_names(function, role, [*values, *sizes.covariate_places])
        places = sizes.covariate_places.items()
        self._covariates = {name: place for name, place in places if name in self.takes}
        self.broadcasts = False
        size = result_size(role, sizes)
        self._result_shape = () if size == 1 else (size,)

    def __call__(
        self, values: Mapping[str, Any], t: int, y: Floats, x: Floats, extra: Floats, out: Floats
    ) -> None:
        """`y` holds the previous row of data and the current one; the others are blocks."""
        shared = {**values, "t": t}
        for name, (start, stop, shape) in self._covariates.items():
            shared[name] = y[1, start:stop].reshape(shape).copy() if shape else y[1, start]
            if name in self._sizes.whole:
                shared[name] = int(shared[name])
        y = y[:, : self._sizes.observation]
        blocks = {"x": x, "noise": extra[: self._sizes.noise]}
        if "rng" in self.takes and "rng" not in values:
            shared["rng"] = ModelGenerator(extra[-1, :1].view(np.uint64))
        if self._role == "nudge":
            shared["step"], blocks["parent"] = extra[-1, 0], extra[:-1]
        if "out" in self.takes:
            shared |= {"y_prev": y[0], "y": y[1]}
            self._call(shared | blocks | {"out": out[0] if self._role == "log_density" else out})
            return
        blocks = {name: rows[0] if len(rows) == 1 else rows for name, rows in blocks.items()}
        blocks = {name: block for name, block in blocks.items() if name in self.takes}
        scalar = self._sizes.observation == 1
        if self.broadcasts:
            seen = y[:, 0] if scalar else y[:, :, None]
            # A real error is raised again below, by the call that the model was written for.
            with contextlib.suppress(TypeError, ValueError):
                out[:] = self._call(shared | blocks | {"y_prev": seen[0], "y": seen[1]})
                return
        shared["y_prev"], shared["y"] = y[:, 0] if scalar else y
        for i in range(out.shape[1]):
            result = self._call(shared | {name: block.T[i] for name, block in blocks.items()})
            if result is None or np.shape(result) != self._result_shape:
                wanted = f"{len(out)} numbers" if self._result_shape else "one number"
                raise ModelError(f"The model's {self._role} must return {wanted}, not {result!r}.")
            out[:, i] = result

    def _call(self, offered: Mapping[str, Any]) -> Any:
        arguments = {name: offered[name] for name in self.takes}
        for name in ("x", "y", "y_prev"):  # so that `x /= 2` leaves the filter's own alone
            if isinstance(arguments.get(name), np.ndarray):
                arguments[name] = arguments[name].copy()
        with np.errstate(all="ignore"):  # as in compiled code; the filter reports NaN itself
            return self._function(**arguments)
