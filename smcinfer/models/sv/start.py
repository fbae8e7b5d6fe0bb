"""The quasi-likelihood estimate of SV (Harvey, Ruiz & Shephard 1994), as a place to start."""

import math
import warnings

import numpy as np
from scipy import special

from smcinfer.kernels.compiler.jit import Floats

# The mean and variance of the log of a squared standard normal.
_MEAN, _VARIANCE = float(special.digamma(0.5)) + math.log(2), math.pi**2 / 2


def quasi_likelihood_fit(y: Floats) -> dict[str, float]:
    """Log squared returns as an AR(1) seen through Gaussian noise. Empty if that fails."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        logs = 2 * np.log(np.where(y == 0, np.nan, np.abs(y)))
        level = float(np.nanmean(logs))
        try:
            model = SARIMAX(logs - level, order=(1, 0, 0), measurement_error=True)
            with model.fix_params({"var.measurement_error": _VARIANCE}):
                found = model.fit([0.9, 0.1], disp=False, return_params=True)
        except (ValueError, IndexError, np.linalg.LinAlgError):
            return {}
    if not np.isfinite(found).all():
        return {}
    phi, sigma = np.clip(found[0], -0.995, 0.995), np.clip(math.sqrt(abs(found[-1])), 0.02, 2.0)
    return {"mu": level - _MEAN, "phi": float(phi), "sigma": float(sigma)}
