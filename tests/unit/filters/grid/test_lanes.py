import numpy as np
import pytest

import smcinfer as smc
from smcinfer.filters.grid import workspace as grid
from smcinfer.filters.grid.filter import GridEvaluator
from smcinfer.inference.nested.banks import GridBank, named
from smcinfer.parallel.workers import Workers
from tests.helpers.series import ecb, sp500

COUNT = 40
RANGES = {
    "mu": (-4.5, 0.5),
    "phi": (0.3, 0.999),
    "sigma": (0.1, 0.8),
    "rho": (-0.8, 0.3),
    "nu": (3.0, 30.0),
    "skew": (-0.3, 0.3),
}
CASES = {
    "the franc's jump": lambda: (ecb("CHF")["2014-10":"2015-03"], smc.StochasticVolatility()),
    "a crisis with gaps": lambda: (
        sp500()["2008-06":"2008-12"].mask(lambda y: y.index.day < 4),
        smc.StochasticVolatility("skew-t", leverage=True),
    ),
}


def bank_and_values(case, pool):
    evaluator = GridEvaluator(*CASES[case](), quick=True)
    rng = np.random.default_rng(1)
    values = np.array([rng.uniform(*RANGES[name], COUNT) for name in evaluator.parameters.free])
    values[1, 0] = 0.999995  # a phi whose first grid is too wide for the lanes
    return GridBank(evaluator, pool), values


@pytest.mark.parametrize("case", CASES)
def test_the_lanes_agree_with_the_precise_grid(case):
    with Workers(1, 0, False) as pool:
        bank, values = bank_and_values(case, pool)
        y, precise = bank.evaluator.y, GridEvaluator(*CASES[case]())
        (states, _), steps = bank.advance(values, bank.fresh(COUNT), 0, len(y))
    stayed = [not state[grid.TIME] for state in states]
    assert not stayed[0]
    assert sum(stayed) > COUNT / 2
    for k, column in enumerate(values.T):
        record = grid.new_grid_record(len(y))
        precise.filter(named(precise.parameters, column), record)
        np.testing.assert_allclose(steps.increments[:, k], record.increments, atol=1e-3)


@pytest.mark.parametrize("case", CASES)
def test_the_lanes_report_what_single_filters_do(case, monkeypatch):
    with Workers(1, 0, False) as pool:
        bank, values = bank_and_values(case, pool)
        arguments = values, bank.fresh(COUNT), 10, len(bank.evaluator.y)
        together = bank.advance(*arguments)[1]
        monkeypatch.setattr(bank.evaluator, "in_lanes", lambda values: None)
        alone = bank.advance(*arguments)[1]
    np.testing.assert_allclose(together.draws, alone.draws, atol=0.02)
    assert np.median(np.abs(together.log_ratios - alone.log_ratios)) < 1e-4


@pytest.mark.parametrize("case", CASES)
def test_a_lane_depends_on_neither_its_neighbours_nor_the_pieces_of_the_series(case):
    with Workers(1, 0, False) as pool:
        bank, values = bank_and_values(case, pool)
        times = len(bank.evaluator.y)
        whole = bank.advance(values, bank.fresh(COUNT), 0, times)[1]
    with Workers(2, 0, False) as pool:
        bank, rows = GridBank(bank.evaluator, pool), bank.fresh(COUNT)
        for start in range(0, times, 7):
            rows, steps = bank.advance(values, rows, start, min(start + 7, times))
            np.testing.assert_array_equal(steps.increments, whole.increments[start : start + 7])
            np.testing.assert_array_equal(steps.draws, whole.draws[start : start + 7])
