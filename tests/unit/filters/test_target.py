import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.binding import bind
from smcinfer.filters.target import Explorer, Target


def test_an_overflow_where_the_prior_has_no_mass_only_rejects_the_proposal(own_sv, eurusd):
    """With a zero return and a vast sigma, the density is zero times infinity."""
    target = Target(bind(eurusd[:50], own_sv(), smc.BPF(64)))
    sane, absurd = (
        target.parameters.position_of({"mu": -1.0, "phi": 0.7, "sigma": sigma})
        for sigma in (0.3, 1345.0)
    )
    with pytest.raises(smc.ModelError, match="NaN"):
        target.evaluator.run(target.parameters.values_at(absurd), 2)
    found, _ = target.evaluate_many(np.array([sane, absurd]), np.array([1, 2], np.uint64))
    assert found.tolist() == pytest.approx([target.evaluate(sane, 1).log_posterior, -np.inf])


def test_a_fault_at_plausible_values_is_raised_except_in_exploring():
    model = smc.Model(
        priors={"scale": stats.norm(1, 1)},
        initial=lambda noise: noise,
        move=lambda noise: noise,
        log_density=lambda x, y, scale: -np.log(scale) - (y - x) ** 2,
    )
    target = Target(bind([0.1, 0.2], model, smc.BPF(8)))
    rows, seeds = np.array([[1.0], [-1.0]]), np.array([1, 2], np.uint64)
    with pytest.raises(smc.ModelError, match="NaN"):
        target.evaluate_many(rows, seeds)
    found, _ = Explorer(target.evaluator).evaluate_many(rows, seeds)
    assert found.tolist() == [target.evaluate((1.0,), 1).log_posterior, -np.inf]
