import pytest

import smcinfer as smc


def test_the_model_that_made_the_data_is_favoured():
    params = {"mu": 0, "phi": 0.9, "sigma": 0.4, "rho": -0.8}
    y = smc.StochasticVolatility(leverage=True).simulate(params, 400, seed=1).y
    result = smc.compare(y, ["sv", "sv-leverage"], draws=500, warmup=300, seed=1)
    assert result.best == "sv-leverage"
    assert "favour sv-leverage over sv very strongly" in str(result)
    assert result.table["probability"].sum() == pytest.approx(1)
    assert result.plot().axes
