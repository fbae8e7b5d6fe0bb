"""Parameters as other libraries pass them: a bare vector, with no names and no seed."""

import hashlib
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters


def as_point(given: Any, parameters: Parameters) -> Floats:
    """From the free parameters' values in order, or from a dict or Series of them.

    Those that a table of values may leave out come last, and may be left out here too.
    """
    names, usual = list(parameters.free), parameters.unless_given
    try:
        if hasattr(given, "keys"):
            given = [(usual | dict(given))[name] for name in names]
        listed = np.asarray(given, np.float64).ravel()
        return np.r_[listed, [usual[name] for name in names[len(listed) :]]].reshape(len(names))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"Give one value for each of {', '.join(names)}.") from None


def seed_at(seed: int, point: Floats) -> int:
    """Fresh at each new point; a sampler that returns to one gets the estimate that it had.

    The point is rounded to 36 bits, since two routes to it may differ in the last few.
    """
    fractions, exponents = np.frexp(point + 0.0)
    rounded = np.ldexp(np.round(fractions * 2.0**36), exponents - 36)
    digest = hashlib.blake2b(rounded.tobytes(), digest_size=8, key=seed.to_bytes(8))
    return int.from_bytes(digest.digest())
