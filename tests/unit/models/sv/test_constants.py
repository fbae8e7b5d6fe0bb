import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.filters.engine.filter import bind_filter

Y = smc.datasets.eurusd()[:60]


@pytest.mark.parametrize(
    "options",
    [
        {"errors": "t", "leverage": True},
        {"errors": "skew-t", "leverage": True, "mean": "constant", "realised": Y**2 + 0.1},
    ],
)
def test_constants_for_whole_columns_are_those_of_each_row(options):
    evaluator = bind_filter(Y, smc.StochasticVolatility(**options), smc.BPF())
    table = pd.DataFrame([evaluator.guess()] * 11).assign(nu=np.geomspace(2.1, 500, 11))
    program = evaluator.program(evaluator.guess())
    packed, _ = program.load_many({name: table[name].to_numpy() for name in table}, len(table))
    bound = program.bind()
    for row, values in zip(packed, table.to_dict("records"), strict=True):
        program.load(bound, values)
        np.testing.assert_array_equal(row, bound.packed)
