import math
import re

import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.models.formulas import from_text
from smcinfer.models.prior_text import prior_concerns, spelt_out
from smcinfer.models.priors import Prior
from tests.helpers import allow

LINE, POSITIVE, UNIT = (-math.inf, math.inf), (0, math.inf), (-1, 1)
needs_formulas = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="It needs SciPy 1.15.")


def concerns(text, bounds):
    return prior_concerns({"x": Prior("x", from_text(text), bounds)})


@pytest.mark.parametrize(
    ("text", "bounds", "shown"),
    [
        ("uniform(-1, 1)", UNIT, "uniform(loc=-1, scale=1) on (-1, 0)"),
        ("gamma(2, 0.5)", POSITIVE, "gamma(a=2, loc=0.5) on (0.5, inf)"),
        ("beta(5, 2, scale=2, loc=-1)", UNIT, "beta(a=5, b=2, loc=-1, scale=2) on (-1, 1)"),
        ("norm(+0.9, 0.2)", UNIT, "norm(loc=0.9, scale=0.2) cut to (-1, 1)"),
        ("truncnorm(0, np.inf)", LINE, "truncnorm(a=0, b=inf) on (0, inf)"),
    ],
)
def test_a_prior_is_shown_with_names_and_its_support(text, bounds, shown):
    assert spelt_out(str(Prior("x", from_text(text), bounds))) == shown


def test_a_prior_of_the_users_own_class_is_shown_as_it_was_saved():
    text = str(Prior("x", stats.rv_histogram(([1, 2], [0, 1, 2]))))
    assert spelt_out(text) == text


@pytest.mark.parametrize(
    ("text", "bounds", "support"),
    [
        ("uniform(-1, 1)", UNIT, (-1, 1)),
        ("uniform(0.8, 0.99)", UNIT, (0.8, 0.99)),
        ("uniform(-5, 5)", LINE, (-5, 5)),
        ("gamma(2, 0.5)", POSITIVE, POSITIVE),
        ("halfnorm(1)", POSITIVE, POSITIVE),
        ("invgamma(2.5, 0.025)", LINE, POSITIVE),
        ("truncnorm(-1, 1, 0.9, 0.1)", UNIT, (-1, 1)),
        ("truncnorm(0, inf, loc=1, scale=2)", LINE, POSITIVE),
    ],
)
def test_a_misplaced_argument_warns_and_the_advice_gives_what_was_meant(text, bounds, support):
    (concern,) = concerns(text, bounds)
    advised = re.search(r"write (.*);", concern)[1]
    assert from_text(advised).support() == pytest.approx(support)
    assert concerns(advised, bounds) == []


@pytest.mark.parametrize(
    ("text", "bounds"),
    [
        ("uniform(-1, 2)", UNIT),
        ("uniform(-50, 100)", LINE),
        ("uniform(0, 0.5)", UNIT),
        ("uniform(0.5, 1)", UNIT),
        ("uniform(loc=-1, scale=1)", UNIT),
        ("gamma(2, 0, 0.1)", POSITIVE),
        ("gamma(2, loc=0.5)", POSITIVE),
        ("expon(2)", (2, math.inf)),
        ("norm(3)", LINE),
        ("truncnorm(-2, 2, 0.5, 0.1)", UNIT),
        ("truncnorm(0, inf, scale=2)", POSITIVE),
    ],
)
def test_arguments_that_make_sense_as_scipy_reads_them_do_not_warn(text, bounds):
    assert concerns(text, bounds) == []


@allow.short_series
@allow.short_chains
@allow.noisy_likelihood
def test_a_fit_keeps_the_warning_and_prints_the_support(eurusd):
    model = smc.StochasticVolatility(priors={"phi": stats.uniform(-1, 1)})
    with pytest.warns(smc.SmcinferWarning, match="If you meant from -1 to 1"):
        fit = smc.fit(eurusd[:20], model, smc.BPF(32), 20, 0, 2, seed=1)
    assert any("prior of phi" in sentence for sentence in fit.warnings)
    assert "phi ~ uniform(loc=-1, scale=1) on (-1, 0)" in str(fit)


@needs_formulas
@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("truncate(Normal(mu=0, sigma=1), lb=0)", stats.halfnorm()),
        ("truncate(Normal(mu=+0, sigma=1), lb=0, ub=+inf)", stats.halfnorm()),
        ("abs(Normal(mu=0, sigma=2))", stats.halfnorm(scale=2)),
        ("exp(Normal(mu=0, sigma=0.5))", stats.lognorm(0.5)),
    ],
)
def test_a_transformed_distribution_is_a_prior(text, same):
    prior, exact = Prior("x", from_text(text)), Prior("x", same)
    for u in (-2.0, 0.0, 1.0):
        assert prior.log_density(u) == pytest.approx(exact.log_density(u))
    assert spelt_out(str(prior)).endswith(") on (0, inf)")


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="It needs SciPy 1.16.")
def test_a_newer_discrete_distribution_is_refused():
    with pytest.raises(smc.InputError, match="continuous"):
        Prior("x", stats.Binomial(n=10, p=0.3))


@pytest.mark.parametrize(
    ("text", "bounds", "lost"),
    [
        ("beta(1, 0.02)", UNIT, "48% of its mass within rounding of 1,"),  # (2^-53)^0.02
        ("gamma(a=0.001, scale=1)", POSITIVE, "49% of its mass within rounding of 0,"),
        ("beta(0.5, 0.5)", UNIT, None),
        ("gamma(a=0.1, scale=1)", POSITIVE, None),
    ],
)
def test_mass_that_rounding_puts_on_a_limit_is_reported(text, bounds, lost):
    assert [lost in sentence for sentence in concerns(text, bounds)] == [True] * bool(lost)
