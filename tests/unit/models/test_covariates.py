import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.paths import SAVED

DATES = pd.date_range("2020", periods=24)
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"u": RNG.normal(size=24), "dt": RNG.uniform(0.5, 2, 24), "note": "a"}, DATES)
Y = (2 * TABLE.u + RNG.normal(size=24))[:20].rename("y")


def log_density(x, y, u, beta):
    return -0.5 * (y - x - beta * u) ** 2 - 0.5 * np.log(2 * np.pi)


def regression(table=TABLE, **changes):
    """A Brownian level at irregular times, seen with a regressor."""
    parts = {
        "priors": {"beta": stats.norm(0, 5)},
        "initial": lambda noise: 0.3 * noise,
        "move": lambda x, noise, dt: x + 0.3 * np.sqrt(dt) * noise,
        "log_density": log_density,
        "observe": lambda x, rng, u, beta: rng.normal(x + beta * u),
    }
    return smc.Model(covariates=table, **parts | changes)


def covariance(count):
    elapsed = np.r_[1.0, TABLE.dt[1:count]].cumsum()
    return 0.09 * np.minimum.outer(elapsed, elapsed) + np.eye(count)


def exact(beta):
    return stats.multivariate_normal(beta * TABLE.u[:20], covariance(20)).logpdf(Y)


def value(y, model):
    return smc.likelihood(y, model, smc.GuidedPF(4))({"beta": 1.5}, seed=1)


@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1), RNG.permutation(24)])
def test_rows_are_matched_by_index_whatever_their_order(order):
    assert value(Y[::-1], regression(TABLE.iloc[order])) == pytest.approx(exact(1.5))


def test_a_function_that_runs_as_python_gets_them_too():
    model = regression(log_density=lambda x, y, u, beta: stats.norm.logpdf(y, x + beta * u))
    with pytest.warns(smc.SmcinferWarning, match="runs as Python"):
        assert value(Y, model) == pytest.approx(exact(1.5))


def test_a_block_function_of_a_vector_observation_sees_only_the_observation():
    def of_blocks(x, y, u, beta, out):
        out[:] = y.size * beta * u + 0 * x[0]

    model = regression(log_density=of_blocks, observation_dim=2)
    found = smc.likelihood(pd.concat([Y, Y], axis=1), model, smc.BPF(4))({"beta": 1.5}, seed=1)
    assert found == pytest.approx(3 * TABLE.u[:20].sum())


def test_a_value_that_nothing_reads_may_be_missing():
    table, y = TABLE.copy(), Y.mask(Y.index == DATES[4])
    table.loc[DATES[0], "dt"] = table.loc[DATES[4], "u"] = np.nan
    assert value(y, regression(table)) == value(y, regression())


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.drop(DATES[5]), "no row for 2020-01-06"),
        (TABLE.assign(u=TABLE.u.drop(DATES[7])), "u is missing at 2020-01-08"),
        (TABLE.assign(dt=np.inf), "dt is infinite at 2020-01-02"),
        (TABLE.reset_index(drop=True), "indexed by numbers, and the observations by dates"),
        (TABLE.tz_localize("UTC"), "dates with a time zone"),
        (pd.concat([TABLE, TABLE[3:4]]), "more than one row for 2020-01-04"),
        (TABLE.assign(u="high"), "u must hold numbers"),
        (TABLE.to_numpy(), "must be a pandas DataFrame"),
        (TABLE[["note"]], "None of the model's functions"),
        (TABLE.assign(x=1.0), "'x' has a name that"),
        (TABLE.assign(beta=1.0), "'beta' has a name that"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(table, message):
    with pytest.raises((smc.InputError, smc.ModelError), match=message):
        value(Y, regression(table))


@allow.short_chains
@pytest.mark.parametrize(
    "method",
    [
        lambda y, model: smc.likelihood(y, model, smc.BPF(8)),
        lambda y, model: smc.run_filter(y, model, {"beta": 1.0}, smc.BPF(8)),
        lambda y, model: smc.fit(y, model, smc.BPF(8), 3, 0, 2, seed=1, workers=1),
    ],
)
def test_sorting_the_data_warns_a_model_that_takes_t(method):
    model = regression(move=lambda x, noise, t: x + noise / t)
    method(Y, model)
    with pytest.warns(smc.SmcinferWarning, match="`t` counts from the oldest"):
        method(Y[::-1], model)


def test_a_simulation_follows_the_table():
    y, _ = regression().simulate({"beta": 1000.0}, 10, seed=1)
    pd.testing.assert_series_equal(y / 1000, TABLE.u[:10], atol=0.02, check_names=False)
    with pytest.raises(smc.InputError, match="there are 24"):
        regression().simulate({"beta": 1.0}, 25)


@pytest.fixture(scope="module")
def fit():
    with allow.during(allow.short_chains):
        return smc.fit(Y, regression(TABLE[:22]), smc.GuidedPF(4), 500, 100, 2, seed=1, workers=1)


@pytest.mark.arviz
def test_a_forecast_takes_later_rows_and_matches_the_exact_law(fit):
    with pytest.raises(smc.InputError, match="u, dt after 2020-01-20, and there are 2"):
        fit.forecast(4)
    table = fit.forecast(4, covariates=TABLE[22:])
    joint = covariance(24) + 25 * np.outer(TABLE.u, TABLE.u)
    weights = np.linalg.solve(joint[:20, :20], joint[:20, 20:])
    sd = np.sqrt(np.diag(joint[20:, 20:] - joint[20:, :20] @ weights))
    assert np.abs((table["mean"] - Y.to_numpy() @ weights) / sd).max() < 4 / np.sqrt(500)
    assert np.abs(table["sd"] / sd - 1).max() < 4 / np.sqrt(2 * 500)
    assert len(fit.model.covariates) == 22


@pytest.mark.arviz
def test_filtered_states_of_longer_data_use_the_later_rows(fit):
    longer = pd.concat([Y, 2 * TABLE.u[20:22]])
    assert fit.states("filtered", paths=20, y=longer).index.equals(DATES[:22])


@pytest.mark.arviz
def test_a_file_keeps_the_covariates_and_refuses_others(fit, tmp_path):
    fit.save(tmp_path / "a.nc")
    smc.load(tmp_path / "a.nc").save(tmp_path / "b.nc")  # without the model
    loaded = smc.load(tmp_path / "b.nc", regression(TABLE[:5]))
    pd.testing.assert_frame_equal(loaded.forecast(2, paths=20), fit.forecast(2, paths=20))
    with pytest.raises(smc.InputError, match="u has changed at 2020-01-01"):
        smc.load(tmp_path / "b.nc", regression(TABLE.assign(u=-TABLE.u)))


def test_an_update_takes_more_rows_and_keeps_them(tmp_path):
    def begun(y, table):
        return smc.nested(y, regression(table), smc.BPF(32), 200, 1, 1, start="prior")

    with allow.during(allow.warning("degenerated")):
        whole, part = begun(Y, TABLE), begun(Y[:10], TABLE[:10])
        with pytest.raises(smc.InputError, match="no row for 2020-01-11"):
            part.update(Y[10:15])
        part.update(Y[10:15], covariates=TABLE[10:]).save(tmp_path / "a.nc")
        again = smc.load(tmp_path / "a.nc", regression(TABLE[:10])).update(Y[15:])
    pd.testing.assert_frame_equal(again.params, whole.params, check_freq=False)
    pd.testing.assert_frame_equal(again.forecast(2), whole.forecast(2))


@allow.short_chains
def test_labels_that_a_file_keeps_as_text_still_match(tmp_path):
    rows = pd.MultiIndex.from_product([["north", "south"], range(10)])
    model = regression(TABLE[:20].set_axis(rows))
    fit = smc.fit(Y.set_axis(rows), model, smc.BPF(64), 10, 0, 2, seed=1, workers=1)
    fit.save(tmp_path / "fit.nc")
    loaded = smc.load(tmp_path / "fit.nc", model)
    assert np.array_equal(loaded.state_paths(10), fit.state_paths(10))


def test_a_file_of_format_3_with_covariates_and_a_vector_replays():
    fit = smc.load(SAVED / "fit-v3-covariates.nc", saved_model(TABLE[:1]))
    assert fit.posterior["beta"].shape == (2, 20, 2)
    assert fit.model.covariates.index.equals(DATES)
    assert fit.forecast(4, paths=10).notna().all(axis=None)  # a replay that differed would warn


def saved_model(table):
    return regression(
        table,
        priors={"beta": [stats.norm(0, 5)] * 2},
        log_density=lambda x, y, u, beta: log_density(x + beta[0], y, u, beta[1]),
        observe=lambda x, rng, u, beta: rng.normal(x + beta[0] + beta[1] * u),
    )
