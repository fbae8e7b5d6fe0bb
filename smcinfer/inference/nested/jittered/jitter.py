"""The nested filter's jitter when its variances are given."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtr, ndtri

from smcinfer.errors import InputError, require_between
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters
from smcinfer.models.support import Support

_USUAL_VARIANCE = 1e-4  # of a parameter that a table of values may leave out


def checked_variances(jitter: Mapping[str, float], parameters: Parameters) -> dict[str, float]:
    optional = dict.fromkeys(parameters.free.keys() & parameters.unless_given, _USUAL_VARIANCE)
    jitter = {**optional, **jitter} if hasattr(jitter, "keys") else jitter
    if not hasattr(jitter, "keys") or sorted(jitter) != sorted(parameters.free):
        raise InputError(f"jitter needs a variance for each of {', '.join(parameters.free)}.")
    return {
        name: require_between(f"The jitter of {name}", jitter[name], 0.0, math.inf)
        for name in parameters.free
    }


def fixed_jitter(
    values: Floats,
    supports: Sequence[Support],
    variances: Sequence[float],
    rng: np.random.Generator,
) -> Floats:
    """Truncated normal steps in the parameters' own units."""
    out = np.empty_like(values)
    for row, (support, sd) in enumerate(zip(supports, np.sqrt(variances), strict=True)):
        low, high = (ndtr((limit - values[row]) / sd) for limit in (support.low, support.high))
        moved = values[row] + sd * ndtri(rng.uniform(low, high).clip(1e-16))
        out[row] = moved.clip(
            np.nextafter(support.low, np.inf), np.nextafter(support.high, -np.inf)
        )
    return out
