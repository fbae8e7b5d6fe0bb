"""Default fits against exact posteriors, a published one, and hard series."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import smcinfer as smc

SV = smc.StochasticVolatility
Y, FULL = smc.datasets.eurusd(), smc.datasets.eurusd(full=True)
VIGNETTE = FULL["2000-01-04":"2012-04-04"] / 100
VIGNETTE_PRIORS = {
    "mu": stats.norm(-10, 1),
    "phi": stats.beta(20, 1.1, loc=-1, scale=2),
    "sigma": stats.halfnorm(scale=0.1**0.5),
}
# Data, model, posterior means and sds, and log evidence. The first four are by quadrature; the
# others are from stochvol 3.2.9 and from its vignette.
REFERENCES = {
    "sv, persistent": (
        Y,
        SV(priors="persistent"),
        [-0.990, 0.948, 0.269],
        [0.288, 0.023, 0.068],
        -489.06,
    ),
    "sv": (Y, SV(), [-1.313, 0.283, 0.878], [0.101, 0.164, 0.114], -476.35),
    "sv-t": (Y, SV("t"), [-1.007, 0.642, 0.393, 7.3], [0.221, 0.290, 0.266, 6.4], -474.72),
    "sv-leverage": (
        Y,
        SV(leverage=True),
        [-1.285, 0.387, 0.838, 0.243],
        [0.104, 0.154, 0.117, 0.100],
        -474.71,
    ),
    "sv-t-leverage": (
        Y - Y.mean(),
        SV("t", True),
        [-1.051, 0.632, 0.457, 7.5, 0.337],
        [0.171, 0.203, 0.199, 5.7, 0.150],
        np.nan,
    ),
    "vignette": (
        VIGNETTE - VIGNETTE.mean(),
        SV(priors=VIGNETTE_PRIORS),
        [-10.1366, 0.9935, 0.0656],
        [0.227, 0.00282, 0.0100],
        np.nan,
    ),
}


def hard_series():
    """EUR/USD, altered."""
    position = np.arange(len(Y))
    return {
        "a move of 50 sd": Y.mask(position == 250, -50 * Y.std()),
        "a peg that breaks": pd.concat([Y[:300] / 8, Y[300:]]).mask(position == 300, -19.0),
        "phi above 0.99": FULL,
        "100 returns": Y[:100],
        "daily sd of 8%": Y * 8 / Y.std(),
        "decimal returns": Y / 100,
        "zeros and gaps": Y.mask(position % 29 == 0, 0.0).mask(
            (position % 17 < 2) | (position > 505)
        ),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for name, (y, model, means, sds, evidence) in REFERENCES.items():
        fit = smc.fit(y, model, seed=1)
        table = fit.summary()
        print(
            f"{name:<18} worst mean {((table['mean'] - means) / sds).abs().max():.2f} sd, "
            f"worst sd {(table['sd'] / sds - 1).abs().max():.0%}, "
            f"evidence {fit.log_evidence - evidence:+.2f}, R-hat {table['r_hat'].max():.3f}"
        )
    for name, y in hard_series().items():
        fit = smc.fit(y, seed=1)
        table = fit.summary()
        print(
            f"{name:<18} means {table['mean'].round(3).tolist()}, {fit.estimator}, "
            f"least ESS {table['ess_bulk'].min():.0f}, R-hat {table['r_hat'].max():.3f}"
        )
