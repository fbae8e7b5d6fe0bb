"""Small models, data and settings that several test modules use."""

import numpy as np

import smcinfer as smc

SCALAR = (0.8, 0.5, 1.0, 1.0, 0.3, 1.0)
VECTOR = (
    [[0.8, 0.2], [-0.1, 0.6]],
    [[0.3, 0.1], [0.1, 0.2]],
    [[1.0, 0.0], [0.5, 1.0], [-0.4, 0.3]],
    [[1.0, 0.5, 0.2], [0.5, 1.5, -0.3], [0.2, -0.3, 0.8]],
    [0.5, -0.5],
    [[1.0, 0.3], [0.3, 0.5]],
)
PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}


def vector_data():
    y = smc.LinearGaussian(*VECTOR).simulate({}, 12, seed=2).y
    y.iloc[2] = y.iloc[4, 0] = y.iloc[5, 1] = y.iloc[7, 1:] = np.nan
    return y


EURUSD_LIKELIHOODS = [
    (("normal", False), PARAMS, -479.0777),
    (("normal", False), {"mu": -1.0, "phi": 0.97, "sigma": 0.17}, -486.6011),
    (("t", False), PARAMS | {"nu": 6}, -466.8002),
    (("normal", True), PARAMS | {"rho": -0.4}, -490.5792),
    (("t", True), PARAMS | {"nu": 6, "rho": -0.4}, -475.1154),
]


def loglik_of(y, model, params=PARAMS):
    return smc.likelihood(y, model, smc.BPF(64))(params, seed=1)


def curved(**changes):
    """A scalar model that is nonlinear in both its move and its observation."""
    parts = {
        "initial": lambda noise: 0.5 + noise,
        "move": lambda x, noise: np.sin(x) + 0.7 * noise,
        "log_density": lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x - 0.1 * x**3) ** 2),
        "observation_mean": lambda x: x + 0.1 * x**3,
        "observation_cov": 1.0,
    }
    return smc.Model(**parts | changes)


LINEARLY_SEEN = {
    "log_density": lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    "observation_mean": lambda x: x,
    "linear_observation": True,
}
CURVED_DATA = [0.3, 1.4, -0.6, 0.9, 2.0]
SMALL_NESTED = {"param_particles": 60, "seed": 1, "start": "prior"}


def linear(size, phi=0.8):
    unit = np.eye(size)
    return phi * unit + 0.03, 0.2 * unit + 0.1, unit + 0.2, 0.25 * unit + 0.05, np.zeros(size), unit


def fit_at(y, params, *kind):
    return smc.fit(y, smc.StochasticVolatility(*kind, fixed=params), None, 1000, 0, 1, seed=1)
