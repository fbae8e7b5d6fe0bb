"""`mle` on a log-likelihood that is given as a formula, so that every answer is known."""

import smcinfer as smc


class Formula(smc.Estimator):
    unbiased = continuous = True

    def __init__(self, formula):
        self._formula = formula

    def log_likelihood(self, y, model, params, seed):
        return self._formula(**params)


def maximise(formula, priors, **options):
    model = smc.Model(priors=priors, initial=lambda: 0.0, move=lambda x: x, log_density=lambda: 0.0)
    return smc.mle([0.0, 1.0], model, Formula(formula), seed=1, **options)
