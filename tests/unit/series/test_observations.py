import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers.problems import PARAMS


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([], "empty"),
        ([1.0, np.inf], "infinite value at index 1"),
        (["a", "b"], "numbers"),
        ("prices.csv", "read_returns"),
        (np.ones((5, 2)), "2 column"),
        (pd.Series([1.0, 2.0], pd.to_datetime(["2020-01-02"] * 2)), "2020-01-02 appears more"),
    ],
)
def test_bad_data_are_refused(y, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.likelihood(y)


def test_newest_first_data_are_sorted(eurusd):
    assert smc.likelihood(eurusd[::-1])(PARAMS, 1) == smc.likelihood(eurusd)(PARAMS, 1)
