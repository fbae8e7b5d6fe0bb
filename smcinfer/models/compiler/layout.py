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

    def unpack(self, packed: Floats) -> dict[str, Any]:
        return {
            name: packed[start:stop].reshape(shape) if shape else packed[start]
            for name, (start, stop, shape) in self.places.items()
        }
