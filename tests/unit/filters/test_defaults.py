import numpy as np
import pytest

import smcinfer as smc


def test_the_default_is_guided_only_where_that_suits(eurusd, own_sv):
    bimodal = smc.Model(
        initial=lambda noise: noise,
        move=lambda x, noise, t: x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * t) + 3 * noise,
        log_density=lambda x, y: -0.5 * (y - x * x / 20) ** 2,
        observe=lambda x, rng: x * x / 20 + rng.normal(),
    )
    plane = smc.LinearGaussian(np.eye(2), 1, [1, 1], 1, 0, 1)
    for y, model, kind in [
        (eurusd, own_sv(), smc.GuidedPF),
        (eurusd, own_sv(move=lambda x, noise: 0.9 * x + 0.1 * noise**3), smc.BPF),
        (eurusd, plane, smc.BPF),
        (eurusd, own_sv(log_density=lambda x, y: -((y - x * x) ** 2)), smc.BPF),
        (eurusd, smc.LinearGaussian(0.5, 1, 1, 1, 0, 1), smc.GuidedPF),
        (bimodal.simulate({}, 100, seed=1).y, bimodal, smc.BPF),
    ]:
        assert type(smc.likelihood(y, model).estimator) is kind
    with pytest.raises(smc.ModelError, match="scalar state"):
        smc.likelihood(eurusd, plane, smc.GuidedPF())
