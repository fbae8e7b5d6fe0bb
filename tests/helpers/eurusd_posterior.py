"""The posterior of mu for EUR/USD under the persistent priors, by quadrature over everything.

`python -m tests.helpers.eurusd_posterior` prints the figures that exact.py records.
"""

import numpy as np
from scipy import interpolate, special, stats

import smcinfer as smc

STEP = 0.1
MU, DEVIATION = np.arange(-4, 3, STEP), np.arange(-6.5, 6, STEP)  # the deviation is h - mu


def log_likelihoods(densities, phi, sigma):
    """One for each value in MU."""
    kernel = STEP * stats.norm.pdf(DEVIATION, phi * DEVIATION[:, None], sigma)
    kernel[kernel < 1e-30] = 0
    masses, totals = STEP * stats.norm.pdf(DEVIATION, 0, sigma / np.sqrt(1 - phi**2)), 0.0
    for density in densities:
        masses = masses * density + 1e-100
        sums = masses.sum(axis=1, keepdims=True)
        masses, totals = (masses / sums) @ kernel, totals + np.log(sums[:, 0])
    return totals


def main():
    sds = np.exp((MU[:, None] + DEVIATION) / 2)
    densities = [stats.norm.pdf(value, 0, sds) for value in smc.datasets.eurusd()]
    cell, log_density = 0.4 * 0.04 * STEP, np.full(len(MU), -np.inf)
    for phi in special.expit(np.arange(1.4, 8, 0.4)):
        for sigma in np.arange(0.08, 0.62, 0.04):
            prior = (
                stats.beta(120, 2).pdf(phi) * phi * (1 - phi) * stats.gamma(2, 0, 0.1).pdf(sigma)
            )
            terms = log_likelihoods(densities, phi, sigma) + np.log(prior * cell)
            log_density = np.logaddexp(log_density, terms + stats.norm.logpdf(MU))
    fine = np.linspace(MU[0], MU[-1], 20_000)
    weights = special.softmax(interpolate.CubicSpline(MU, log_density)(fine))
    mean = weights @ fine
    print(f"log evidence {special.logsumexp(log_density):.2f}")
    print(f"mean {mean:.3f}, sd {np.sqrt(weights @ (fine - mean) ** 2):.3f}")
    print("10% and 90% quantiles", np.interp([0.1, 0.9], weights.cumsum(), fine).round(3))


if __name__ == "__main__":
    main()
