from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import smcinfer as smc
from smcinfer.filters import bank_renewal
from smcinfer.inference import nested_history
from smcinfer.models.support import Support
from tests.helpers.exact import kalman, sv_quadrature

PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}
SMALL = {"param_particles": 60, "seed": 1, "start": "prior"}


@numba.njit
def compiled_maps(value, u, low, high):
    return bank_renewal._unconstrain(value, low, high), bank_renewal._constrain(u, low, high)


def assert_same(first, second):
    for name, rows in first._state.history.items():
        np.testing.assert_array_equal(rows, second._state.history[name])
    assert first.posterior.identical(second.posterior)
    assert (first.log_evidence, str(first)) == (second.log_evidence, str(second))


@pytest.mark.parametrize(
    ("priors", "means", "sds", "allowed"),
    [
        ("persistent", [-0.990, 0.948, 0.269], [0.288, 0.023, 0.068], 0.5),
        ("stochvol", [-1.313, 0.283, 0.878], [0.101, 0.164, 0.114], 1.0),
    ],
)
def test_eurusd_ends_near_the_exact_posterior(eurusd, priors, means, sds, allowed):
    results = [
        smc.nested(eurusd, smc.StochasticVolatility(priors=priors), seed=s) for s in range(10)
    ]
    errors = np.array([(result.params.iloc[-1] - means) / sds for result in results])
    evidence = [result.log_evidence for result in results]
    assert (np.abs(errors.mean(axis=0)) < allowed + 2 * stats.sem(errors)).all()
    assert priors != "persistent" or abs(np.mean(evidence) + 489.06) < 1
    assert "approximate" in str(results[0])
    assert "2015-01-02 to 2015-03-12" in str(results[0])
    assert results[0].params.index.equals(eurusd.index)


def test_the_error_falls_as_both_counts_grow():
    model = smc.Model(
        priors={"phi": stats.uniform(-1, 2)},
        initial=lambda noise: noise,
        move=lambda x, noise, phi: phi * x + noise,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    )
    y = smc.LinearGaussian(0.6, 1, 1, 1, 0, 1).simulate({}, 60, seed=1).y
    grid = np.linspace(-0.995, 0.995, 200)
    weights = np.exp([kalman(y, phi, 1, 1, 1, 0, 1).llf for phi in grid])
    exact = np.average(grid, weights=weights), np.log(weights.mean())
    errors = []
    for count in (16, 64, 256):
        runs = [smc.nested(y, model, smc.BPF(count), count, s, 1, start="prior") for s in range(30)]
        found = [(run.params["phi"].iloc[-1], run.log_evidence) for run in runs]
        errors.append(np.sqrt(np.mean((np.array(found) - exact) ** 2, axis=0)))
    assert (errors[1] < errors[0] / 1.5).all()
    assert (errors[2] < errors[1] / 1.5).all()


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
def test_vector_states_and_scores_match_kalman(kind):
    matrices = ([[0.8, 0.2], [0, 0.5]], 0.3 * np.eye(2), [1.0, 1.0], 1.0, [1.0, -1.0], np.eye(2))
    model = smc.LinearGaussian(*matrices)
    y = model.simulate({}, 15, seed=1).y.mask(np.arange(15) == 4)
    exact, result = kalman(y, *matrices), smc.nested(y, model, smc.BPF(256), 500, 1, start=0)
    sd = np.sqrt(np.diagonal(getattr(exact, f"{kind}_state_cov")))[:15]
    means = result.states(kind).xs("mean", axis=1, level=1)
    assert (np.abs(means - getattr(exact, f"{kind}_state").T[:15]) < 5 * sd / np.sqrt(1000)).all(
        axis=None
    )
    np.testing.assert_allclose(result.log_scores, exact.llf_obs, atol=0.03)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"start": 20},
        {"estimator": smc.NuPF(30, 1.0), "jitter": {"mu": 1e-3, "phi": 1e-4, "sigma": 1e-4}},
        {"estimator": smc.PSPF(30)},
    ],
    ids=str,
)
def test_pieces_saving_and_workers_change_nothing(eurusd, persistent, tmp_path, settings):
    y, settings = eurusd[:70].mask(np.arange(70) == 33), SMALL | settings
    whole = smc.nested(y, persistent, workers=1, **settings)
    smc.nested(y[:10], persistent, workers=2, **settings).update(y[10:33]).save(
        tmp_path / "state.nc"
    )
    pieces = (
        smc.load(tmp_path / "state.nc").update(y[33:34], workers=3).update(y[20:]).update(y[:0])
    )
    assert_same(whole, pieces)


def test_undated_data_are_appended(eurusd, persistent):
    y = eurusd[:30].to_numpy()
    whole = smc.nested(y, persistent, **SMALL)
    assert_same(
        whole, smc.nested(y[:9], persistent, **SMALL).update(list(y[9:20])).update(y, whole=True)
    )


def test_changed_rows_are_named_and_nothing_is_lost(eurusd, persistent):
    result = smc.nested(eurusd[:20], persistent, **SMALL)
    before = str(result)
    for changed in (
        eurusd.mask(eurusd.index == "2015-01-16", 9.0),
        eurusd.drop(pd.Timestamp("2015-01-16")),
    ):
        with pytest.raises(smc.InputError, match="first at 2015-01-16"):
            result.update(changed)
    with pytest.raises(smc.InputError, match="kind of dates"):
        result.update([0.1])
    assert str(result) == before


def test_nothing_looks_ahead(eurusd, persistent):
    y = eurusd[:40]
    first, second = (
        smc.nested(data, persistent, **SMALL) for data in (y, y.mask(np.arange(40) >= 30, 2.0))
    )
    for read, unchanged in [
        (lambda r: r.params["mu"], 30),
        (lambda r: r.volatility()["volatility"], 30),
        (lambda r: r.volatility("predicted")["volatility"], 31),
        (lambda r: r.value_at_risk["var_1"], 31),
    ]:
        assert np.argmax(read(first).to_numpy() != read(second).to_numpy()) == unchanged


def test_it_starts_from_a_given_fit(small_fit, eurusd):
    result = smc.nested(eurusd[:80], param_particles=100, seed=1, start=small_fit)
    assert result.start_dates.equals(small_fit.y.index)
    assert result.log_evidence == pytest.approx(small_fit.log_evidence + result.log_scores.sum())
    assert_same(result, smc.nested(eurusd[60:80], param_particles=100, seed=1, start=small_fit))
    undated = smc.fit(eurusd[:20].to_numpy(), draws=100, warmup=50, seed=1)
    for y in (eurusd[:30].to_numpy(), eurusd[20:30].to_numpy()):
        assert len(smc.nested(y, param_particles=20, start=undated).y) == 30
    with pytest.raises(smc.InputError, match="another model"):
        smc.nested(eurusd, smc.StochasticVolatility(), start=small_fit)


def test_evidence_before_and_after_the_nudge(eurusd):
    """After one observation the nudge has not yet touched what came before."""
    model, y = smc.StochasticVolatility(fixed=PARAMS), [2.0]
    result = smc.nested(y, model, smc.NuPF(100, 0.2), 2000, 1, start=0)
    assert result.log_evidence == pytest.approx(sv_quadrature(y, **PARAMS), abs=0.02)
    assert result.log_evidence_nudged > result.log_evidence + 0.1


@pytest.mark.parametrize("errors", ["normal", "t"])
def test_value_at_risk_is_exceeded_at_its_rate(errors):
    model, length = smc.StochasticVolatility(errors, priors="persistent"), 6000
    y = model.simulate(
        {"mu": 0, "phi": 0.97, "sigma": 0.2} | ({"nu": 6} if errors == "t" else {}), length, 1
    ).y
    risk = smc.nested(y, model, smc.BPF(64), 200, seed=1, workers=1).value_at_risk.dropna()
    for column, rate in [("var_1", 0.01), ("var_5", 0.05)]:
        found = (-y[risk.index] > risk[column]).mean()
        assert abs(found - rate) < 4 * np.sqrt(rate * (1 - rate) / length)


@pytest.mark.parametrize("nu", [None, 2.5, 30.0])
@pytest.mark.parametrize("sd", [0.01, 0.5, 2.0])
def test_value_at_risk_solves_its_equation(nu, sd):
    h = -9 + sd * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    error = stats.norm() if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    exact = [
        optimize.brentq(lambda v, a=a: error.sf(v / np.exp(h / 2)).mean() - a, 1e-6, 10)
        for a in (0.01, 0.05)
    ]
    found = nested_history._value_at_risk(h[None], nu and np.full((1, 1000), nu))
    np.testing.assert_allclose(found[0], exact, rtol=0.01)


@pytest.mark.parametrize("jitter", [None, {"mu": 1.0, "phi": 1.0, "sigma": 1.0}])
def test_jitter_stays_within_the_supports(jitter):
    priors = {"mu": stats.weibull_max(2), "phi": stats.uniform(0.4, 0.05)}
    result = smc.nested(
        [np.nan] * 30, smc.StochasticVolatility(priors=priors), jitter=jitter, **SMALL
    )
    final = result.posterior.to_dataframe()
    assert final["phi"].between(0.4, 0.45).all()
    assert final["mu"].max() < 0 < final["sigma"].min()


@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (2.0, np.inf), (-np.inf, 2.0), (-1.0, 3.0)])
def test_the_jitter_works_on_the_scale_of_the_supports(limits):
    support = Support(*limits)
    for u in np.linspace(-8, 8, 9):
        value, rising = support.constrain(u), u * np.sign(support.slope(u))
        assert compiled_maps(value, rising, *limits) == pytest.approx((rising, value), abs=1e-9)


def test_degeneracy_brings_a_warning(eurusd):
    with pytest.warns(smc.SmcinferWarning, match="degenerated.*2015-01-02"):
        smc.nested(eurusd[:1], **SMALL)


@pytest.mark.parametrize("start", [0, 15])
def test_an_observation_beyond_the_grid_is_named_and_remembered(
    eurusd, persistent, tmp_path, start
):
    y, settings = eurusd[:20], SMALL | {"estimator": smc.PSPF(100), "start": start}
    assert "grid" not in str(smc.nested(y, persistent, **settings))
    model = smc.StochasticVolatility(fixed=PARAMS)
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 is too far out"):
        smc.nested(y.mask(np.arange(20) == 10, 300.0), model, **settings).save(tmp_path / "s.nc")
    assert "2015-01-16 is too far out" in str(smc.load(tmp_path / "s.nc").update(eurusd[20:25]))


def test_nan_from_the_model_is_named(eurusd, own_sv):
    with pytest.raises(smc.ModelError, match=r"time step 3 \(2015-01-07\), with mu"):
        smc.nested(eurusd, own_sv(log_density=lambda x, t: np.nan if t == 3 else -x * x), **SMALL)


def test_format_version_1_opens_and_goes_on(eurusd):
    result = smc.load(Path(__file__).parent / "saved" / "nested-v1.nc")
    assert result.posterior.sizes == {"chain": 1, "draw": 10}
    assert result.update(eurusd[:25]).params.notna().all(axis=None)
    assert len(result.forecast(2)) == 2
    assert result.to_arviz()["posterior"]["mu"].shape == (1, 10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"estimator": smc.GuidedPF(16)}, "looks at later data"),
        ({"param_particles": 1}, "param_particles"),
        ({"param_particles": 10**7, "estimator": smc.BPF(10**6)}, "GB of memory"),
        ({"jitter": {"mu": 1.0}}, "variance for each"),
        ({"start": "posterior"}, "start must be"),
    ],
)
def test_bad_input_is_refused(eurusd, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.nested(eurusd, **arguments)
