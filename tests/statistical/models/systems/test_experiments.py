import numpy as np

import smcinfer as smc
from experiments import implicit, lorenz63, tracking


def test_nudging_rescues_lorenz_63_from_a_wrong_parameter():
    filters = {"plain": smc.BPF(100), "nudged": lorenz63.nudged(100, 1.5)}
    runs = [lorenz63.trial(filters, seed) for seed in range(6)]
    plain, nudged = ([run[name] for run in runs] for name in filters)
    assert abs(np.mean(nudged) - 0.020) < 4 * 0.004 / np.sqrt(6)
    assert np.mean(plain) > 5 * np.mean(nudged)


def test_regression_tracking_needs_the_velocity_nudge():
    """The 0.010 is this code's own result, and not an independent one: the paper gives 0.04."""
    errors = tracking.trial(0)
    assert abs(errors["NuPF, step 5.5"] - 0.010) < 4 * 0.002
    assert errors["NuPF, position only"] > 0.5


def test_the_unscented_implicit_filter_beats_the_unscented_proposal():
    filters = {"implicit": smc.ImplicitPF(10), "proposal": smc.UPF(10)}
    runs = [implicit.trial(filters, seed) for seed in range(4)]
    ours, other = (np.mean([run[name] for run in runs]) for name in filters)
    assert ours < min(2.0, 0.6 * other)


def test_maximum_likelihood_recovers_a_lorenz_parameter():
    model = smc.Lorenz63(fixed={"sigma": 10, "rho": 28})
    y = model.simulate({"beta": 8 / 3}, 100, seed=1).y
    best = smc.mle(y, model, smc.UKF(), seed=1, progress=False)
    assert abs(best.params["beta"] - 8 / 3) < 4 * best.bse["beta"] < 1
