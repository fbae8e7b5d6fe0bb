import numpy as np
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.filters.binding import bind
from smcinfer.inference.nested.banks import Likelihoods, Rerun
from smcinfer.inference.nested.renewal import Renewal

COUNT, RUNS = 200, 30
MODEL = smc.LinearGaussian(lambda a: a, 1, 1, 1, 0, 1, priors={"a": stats.norm()})


class Noisy(Likelihoods):
    """Unbiased estimates of a likelihood under which the posterior is N(1, 1/2)."""

    noise = 0.0

    def rerun(self, values, t, rng):
        errors = self.noise * rng.standard_normal(values.shape[1]) - self.noise**2 / 2
        return Rerun(errors - 0.5 * (values[0] - 2) ** 2, np.zeros(len(errors)), ())


@pytest.mark.parametrize(("sound", "noise"), [(True, 0.3), (False, 0.3), (True, 1.6)])
def test_replenished_particles_are_from_the_posterior(sound, noise):
    """The old ones are from the prior. With much noise the importance sample is not enough."""
    bank, found, kept = Noisy(bind([0.0], MODEL, smc.Kalman()), None), [], []
    bank.noise = noise
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        old = rng.standard_normal((1, COUNT))
        log_weights = -0.5 * (old[0] - (2 if sound else 1)) ** 2
        new = Renewal(bank, 0, rng).replenish(old, log_weights, sound)
        np.testing.assert_array_equal(new.values[:, : len(new.kept)], old[:, new.kept])
        errors, weights = new.values[0] - 1, special.softmax(new.log_weights)
        found.append([weights @ errors, weights @ errors**2 - 0.5])
        kept.append(len(new.kept) > 0)
    assert (np.abs(np.mean(found, axis=0)) < 4 * stats.sem(found)).all()
    assert np.std(found, axis=0)[0] < 2 * np.sqrt(0.5 / COUNT)
    assert (np.mean(kept) > 0.8) == (sound and noise < 1)
