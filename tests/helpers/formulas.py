"""`mle` on a log-likelihood that is given as a formula, so that every answer is known."""

import numpy as np

import smcinfer as smc


class Formula(smc.Estimator):
    """With an sd, it is an unbiased estimate that has lognormal noise."""

    unbiased = True

    def __init__(self, formula, sd):
        self._formula, self._sd, self.continuous = formula, sd, not sd

    def log_likelihood(self, y, model, params, seed):
        noise = self._sd and np.random.default_rng(seed).normal(-(self._sd**2) / 2, self._sd)
        return self._formula(**params) + noise


def maximise(formula, priors, sd=0.0, **options):
    model = smc.Model(priors=priors, initial=lambda: 0.0, move=lambda x: x, log_density=lambda: 0.0)
    return smc.mle([0.0, 1.0], model, Formula(formula, sd), **{"seed": 1} | options)
