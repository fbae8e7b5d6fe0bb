"""SV with a mean, regressors, jumps and a realised measure, written apart from the package."""

import numpy as np
import pandas as pd
from arch.univariate import SkewStudent
from scipy import signal, special, stats

import smcinfer as smc

VALUES = {
    **{"mu": -0.3, "phi": 0.9, "sigma": 0.35, "nu": 7.0, "skew": -0.3, "rho": -0.6},
    **{"intercept": 0.1, "ar1": 0.3, "ar2": -0.2, "beta_a": 0.5, "beta_b": -0.25, "gamma_z": 0.8},
    **{"jump_chance": 0.08, "jump_mean": -1.0, "jump_sd": 2.0},
    **{"realised_bias": -0.4, "realised_sd": 0.6},
    **{"realised_size": 0.8, "realised_sign": -0.15, "realised_taper": 0.4},
}
NORMAL_VALUES = {name: value for name, value in VALUES.items() if name not in ("nu", "skew")}
EVERYTHING = "leverage jumps lags regressors volatility_regressors realised"


def simulated(length, seed, p=VALUES):
    """A table of returns with all their parts, drawn by the equations as they stand."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {"a": rng.normal(size=length), "b": rng.normal(1, 2, length)},
        pd.bdate_range("2020-01-01", periods=length),
    )
    table["z"] = 1.0 * (rng.random(length) < 0.3)
    table["jumped"] = rng.random(length) < p["jump_chance"]
    eps, h = rng.normal(size=length), np.empty(length)
    eta = p["rho"] * eps + np.sqrt(1 - p["rho"] ** 2) * rng.normal(size=length)
    h[0] = rng.normal(p["mu"], p["sigma"] / np.sqrt(1 - p["phi"] ** 2))
    for t in range(1, length):
        h[t] = p["mu"] + p["phi"] * (h[t - 1] - p["mu"]) + p["sigma"] * eta[t - 1]
    level = h + p["gamma_z"] * table["z"]
    jumps = table["jumped"] * rng.normal(p["jump_mean"], p["jump_sd"], length)
    rest = p["intercept"] + p["beta_a"] * table["a"] + p["beta_b"] * table["b"]
    y = np.r_[0.0, 0.0, rest + np.exp(level / 2) * eps + jumps]
    for t in range(2, length + 2):
        y[t] += p["ar1"] * y[t - 1] + p["ar2"] * y[t - 2]
    measure = np.exp(rng.normal(*measure_law(p, level, eps + jumps / np.exp(level / 2))))
    return table.assign(y=y[2:], h=h, rv=measure)


def measure_law(p, level, z):
    """The mean and sd of the log measure. For an unknown z they come from a normal z's moments."""
    size, sign, taper = (p.get(f"realised_{name}", 0.0) for name in ("size", "sign", "taper"))
    if np.isnan(z).all():
        own = p["realised_sd"] ** 2 * np.exp(2 * taper * (0.2683 * taper - 0.5335))
        sd = np.sqrt(own + 0.2683 * size**2 + 0.3443 * sign**2)
        return p["realised_bias"] + level + 0.5335 * size, sd
    shift = size * np.log1p(z**2) + sign * z / np.hypot(1, z)
    return p["realised_bias"] + level + shift, p["realised_sd"] / (1 + z**2) ** taper


def brownian_days(length, seed, steps=80):
    """Days whose log variance has phi 0.95 and sigma 0.2, with Parkinson's range as `rv`."""
    rng = np.random.default_rng(seed)
    h = signal.lfilter([0.2], [1, -0.95], rng.normal(size=length + 200))[200:]
    moves = rng.normal(size=(length, steps)) * np.exp(h / 2)[:, None] / np.sqrt(steps)
    day = np.c_[np.zeros(length), moves.cumsum(axis=1)]
    columns = {"y": day[:, -1], "h": h, "rv": np.ptp(day, axis=1) ** 2 / (4 * np.log(2))}
    return pd.DataFrame(columns, pd.bdate_range("2010-01-04", periods=length))


def with_gaps(table):
    """A missing return with its measure and one without, a zero measure, and a missing one."""
    table = table.copy()
    table.iloc[[9, 20], table.columns.get_loc("y")] = np.nan
    table.iloc[[5, 20, 21], table.columns.get_loc("rv")] = 0.0, np.nan, np.nan
    return table


def model_of(parts, table, **settings):
    """The model with the parts that are named, and its values."""
    options = {
        "t": {"errors": "t"},
        "skew-t": {"errors": "skew-t"},
        "leverage": {"leverage": True},
        "jumps": {"jumps": True},
        "mean": {"mean": "constant"},
        "lags": {"lags": 2},
        "regressors": {"regressors": table[["a", "b"]]},
        "volatility_regressors": {"volatility_regressors": table[["z"]]},
        "realised": {"realised": table["rv"]},
    }
    chosen = {name: value for part in parts.split() for name, value in options[part].items()}
    model = smc.StochasticVolatility(**chosen, **settings)
    return model, {name: VALUES[name] for name in model.parameter_names}


class Quadrature:
    """A filter and a smoother over a fixed grid of h, and over whether each return jumped."""

    def __init__(self, table, p, nodes=240):
        self.p = p = {"rho": 0.0, "intercept": 0.0, "gamma_z": 0.0} | p
        sd = p["sigma"] / np.sqrt(1 - p["phi"] ** 2)
        self.h, width = np.linspace(p["mu"] - 9 * sd, p["mu"] + 9 * sd, nodes, retstep=True)
        terms = {"ar1": table["y"].shift(1), "ar2": table["y"].shift(2)}
        terms |= {"beta_a": table["a"], "beta_b": table["b"]}
        mean = sum((p[k] * x for k, x in terms.items() if k in p), p["intercept"] + 0 * table["a"])
        self.means, self.shifts = mean.to_numpy(), p["gamma_z"] * table["z"].to_numpy()
        self.errors = table["y"].to_numpy() - self.means
        masses, self.log_likelihood = stats.norm.pdf(self.h, p["mu"], sd) * width, 0.0
        self.predicted, self.steps = [], []
        for error, shift, measure in zip(self.errors, self.shifts, table["rv"], strict=True):
            self.predicted.append(masses)
            step = self.step(error, self.h + shift, measure) * width
            self.steps.append(step)
            masses = masses @ step.sum(axis=0)
            self.log_likelihood += np.log(masses.sum())
            masses = masses / masses.sum()

    def step(self, error, level, measure):
        """The density of the day's data and the next state, by (jumped, state, next state)."""
        p, s, rho = self.p, np.exp(level), self.p["rho"]
        centre = p["mu"] + p["phi"] * (self.h - p["mu"])

        def term(density, shock, doubt):
            mean, sd = centre + p["sigma"] * rho * shock, np.sqrt(1 - rho**2 * (1 - doubt + 0 * s))
            z = (self.h - mean[:, None]) / (scale := p["sigma"] * sd[:, None])
            return density[:, None] * np.exp(-z * z / 2) / (scale * np.sqrt(2 * np.pi))

        chance = p.get("jump_chance", 0.0)
        if np.isnan(error):
            terms = [term(share + 0 * s, 0.0, 1.0) for share in (1 - chance, chance)]
        elif "skew" in p:
            shape = [p["nu"], p["skew"]]
            logs = SkewStudent().loglikelihood(shape, error + 0 * s, s, individual=True)
            shock = error * np.sqrt((p["nu"] + 1) / (s * (p["nu"] - 2) + error**2))
            terms = [term(np.exp(logs), shock, 0.0)]
        elif "nu" in p:
            nu = p["nu"]
            density = stats.t.pdf(error, nu, scale=np.sqrt(s * (nu - 2) / nu))
            # Given the error, the normal shock is a multiple of a chi variable.
            chi = np.linspace(0.05, 8, 40)
            weights = special.softmax(stats.chi.logpdf(chi, nu + 1))
            shock = error / np.sqrt(s * (nu - 2) + error**2)
            pairs = zip(weights, chi, strict=True) if rho else [(1.0, 0.0)]
            terms = [sum(term(w * density, shock * root, 0.0) for w, root in pairs)]
        else:
            calm = stats.norm.pdf(error, 0, np.sqrt(s))
            terms = [term((1 - chance) * calm, error / np.sqrt(s), 0.0)]
            if chance:
                total, rest = s + p["jump_sd"] ** 2, error - p["jump_mean"]
                density = chance * stats.norm.pdf(rest, 0, np.sqrt(total))
                terms.append(term(density, np.sqrt(s) * rest / total, 1 - s / total))
        seen = 1.0
        if "realised_sd" in p and measure > 0:
            seen = stats.norm.pdf(np.log(measure), *measure_law(p, level, error / np.sqrt(s)))
            seen = seen[:, None]
        return np.array(terms) * seen

    def jump_chances(self, smoothed):
        later, chances = np.ones(len(self.h)), []
        for masses, step in zip(self.predicted[::-1], self.steps[::-1], strict=True):
            joint = step @ later @ masses
            chances.append(joint[1] / joint.sum())
            if smoothed:
                later = step.sum(axis=0) @ later
                later /= later.max()
        return np.array(chances[::-1])

    def cdf(self, t, value):
        """Of the return at time t, given the data before it. The errors must be normal."""
        p, s, error = self.p, np.exp(self.h + self.shifts[t]), value - self.means[t]
        below = special.ndtr(error / np.sqrt(s))
        if "jump_chance" in p:
            jumped = special.ndtr((error - p["jump_mean"]) / np.sqrt(s + p["jump_sd"] ** 2))
            below = below + p["jump_chance"] * (jumped - below)
        return self.predicted[t] @ below
