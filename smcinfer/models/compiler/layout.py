"""Parameters and constants packed into one vector, which is how compiled code receives them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from smcinfer.errors import ModelError
from smcinfer.kernels.compiler.jit import Floats


class Layout:
    def __init__(self, values: Mapping[str, Any]) -> None:
        self.places: dict[str, tuple[int, int, tuple[int, ...]]] = {}
        self.size = 0
        for name, value in values.items():
            if np.asarray(value).dtype.kind not in "biuf":
                raise ModelError(f"The constant {name} must be a number or an array of numbers.")
            shape = np.shape(value)
            self.places[name] = (self.size, self.size + math.prod(shape), shape)
            self.size += math.prod(shape)

    def pack(self, values: Mapping[str, Any], out: Floats) -> None:
        for name, (start, stop, shape) in self.places.items():
            if not shape:
                out[start] = values[name]
            elif np.shape(values[name]) == shape:
                out[start:stop] = np.ravel(values[name])
            else:
                raise ModelError(f"The constant {name} changed its shape with the parameters.")

    def pack_column(self, name: str, values: list[Any] | Floats, out: Floats) -> None:
        """Put one value in each row of `out`, or a single value in all of them."""
        start, stop, shape = self.places[name]
        try:
            stacked = np.array(values, np.float64)
        except ValueError:
            stacked = None
        if stacked is None or stacked.shape[1:] != shape:
            raise ModelError(f"The constant {name} changed its shape with the parameters.")
        out[:, start:stop] = stacked.reshape(len(values), -1)

    def unpack(self, packed: Floats) -> dict[str, Any]:
        return {
            name: packed[start:stop].reshape(shape) if shape else packed[start]
            for name, (start, stop, shape) in self.places.items()
        }
