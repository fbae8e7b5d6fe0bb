"""The `rng` of a model's function that runs as Python."""

from typing import Any

import numpy as np

from smcinfer.errors import ModelError


class ModelGenerator(np.random.Generator):
    """NumPy's generator, which like the compiled one accepts counts that are held as floats."""

    def __init__(self, seed: Any) -> None:
        super().__init__(np.random.PCG64(seed))

    def binomial(self, n: Any, p: Any, size: Any = None) -> Any:
        return super().binomial(_whole(n, "binomial"), p, size)

    def multinomial(self, n: Any, pvals: Any, size: Any = None) -> Any:
        return super().multinomial(_whole(n, "multinomial"), pvals, size)


def _whole(count: Any, law: str) -> Any:
    count = np.asarray(count)
    if not np.all((count >= 0) & (count == np.floor(count))):
        raise ModelError(f"The model gave rng.{law} an n that is negative or not a whole number.")
    return count.astype(np.int64)
