"""Parameters as other libraries pass them: a bare vector, with no names and no seed."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats


def as_point(given: Any, names: Sequence[str]) -> Floats:
    """From values in the order of `names`, or from a dict or Series of them."""
    try:
        listed = [given[name] for name in names] if hasattr(given, "keys") else given
        return np.asarray(listed, np.float64).reshape(len(names))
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
