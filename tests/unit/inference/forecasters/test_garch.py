import numpy as np
import pytest
from arch import arch_model

import smcinfer as smc
from tests.helpers.series import sp500

START, REFIT = 700, 40


@pytest.fixture(scope="module")
def y():
    return sp500()["2006":][: START + 80]


def refits(y, kind, window):
    """A plain loop: each estimate, with the position of the first return that it saw."""
    options = {"vol": {"gjr": "GARCH", "egarch": "EGARCH"}[kind], "o": 1, "dist": "skewt"}
    for t in range(START, len(y), REFIT):
        first = t - window if window else 0
        params = arch_model(y[first:t], **options).fit(disp="off").params
        yield t, first, arch_model(y[first:], **options).fix(params)


@pytest.mark.parametrize("window", [None, 500])
@pytest.mark.parametrize("kind", ["gjr", "egarch"])
def test_the_rows_are_those_of_a_plain_loop_over_arch(y, kind, window):
    days = smc.backtest(y, kind, START, [0.01, 0.95], window=window, refit=REFIT).daily[kind]
    for t, first, fixed in refits(y, kind, window):
        sds = fixed.conditional_volatility[t - first :][:REFIT].to_numpy()
        law, mean, shape = fixed.model.distribution, fixed.params["mu"], fixed.params[-2:]
        errors, (low, high) = y[t : t + REFIT].to_numpy() - mean, law.ppf([0.01, 0.95], shape)
        expected = {
            "volatility": sds,
            "var_1": -mean - sds * low,
            "es_1": -mean - sds * law.partial_moment(1, low, shape) / 0.01,
            "var_95": mean + sds * high,
            "es_95": mean - sds * law.partial_moment(1, high, shape) / 0.05,
            "pit": law.cdf(errors / sds, shape),
            "log_score": law.loglikelihood(shape, errors, sds**2, individual=True),
        }
        for column, values in expected.items():
            np.testing.assert_allclose(days[column][t - START :][:REFIT], values, rtol=1e-6)


@pytest.mark.parametrize("kind", ["gjr", "egarch"])
def test_ten_days_ahead_are_those_of_archs_own_simulation(y, kind):
    days = smc.backtest(y, kind, START, [0.05], 1, horizon=10, refit=REFIT).daily[kind]
    t, _, fixed = list(refits(y[: START + REFIT + 1], kind, None))[-1]
    draws = type(fixed.model.distribution)(seed=1).simulate(fixed.params[-2:])
    simulated = fixed.forecast(
        horizon=10, start=t - 1, method="simulation", simulations=20_000, rng=draws
    )
    losses, row = -simulated.simulations.values[0].sum(axis=1), days.loc[y.index[t]]
    limit = np.quantile(losses, 0.95)
    # Each side's Monte Carlo error is about 1.3%.
    assert (row["var_5"], row["es_5"]) == pytest.approx(
        (limit, losses[losses > limit].mean()), 0.06
    )
    assert row["pit"] == pytest.approx(np.mean(-losses < row["return"]), abs=0.02)


def test_fractions_and_a_gap_change_nothing_else(y):
    gapped = (y / 100).reindex(y.index.union(y.index[[600, 720]] + np.timedelta64(1, "h")))
    plain, other = (
        smc.backtest(data, "gjr", y.index[START], refit=100).daily["gjr"] for data in (y, gapped)
    )
    np.testing.assert_allclose(100 * other.loc[plain.index, "var_1"], plain["var_1"], rtol=2e-3)


def test_a_short_history_is_doubted(y):
    with pytest.warns(smc.SmcinferWarning, match="rests on 100 returns"):
        smc.backtest(y[:200], "gjr", 100, refit=100)
