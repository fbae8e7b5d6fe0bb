import numpy as np
import pytest
from scipy import special, stats

from smcinfer.inference.portfolio.copula import Copula
from smcinfer.inference.portfolio.estimation import estimated, target_of
from smcinfer.inference.portfolio.panel import paired
from smcinfer.inference.portfolio.quantiles import SCORES, Lookup, own_losses
from tests.helpers.copula import correlation, plain_recursion, simulated_scores, two_factors

NU, A, B = 7.0, 0.04, 0.9


def sample(count, length, seed=1):
    rng = np.random.default_rng(seed)
    target = two_factors(count, rng)
    return simulated_scores(length, NU, A, B, target, rng), target, rng


@pytest.mark.parametrize("missing", [0.0, 0.3])
def test_the_likelihood_and_the_recursion_match_plain_numpy(missing):
    scores, target, rng = sample(4, 260)
    scores[rng.random(scores.shape) < missing] = np.nan
    logs, q = plain_recursion(scores, NU, A, B, target)
    copula = Copula(NU, A, B, target)
    np.testing.assert_allclose(copula.log_densities(scores), logs, atol=1e-7)
    np.testing.assert_allclose(copula.after(scores), q, atol=1e-7)
    half = copula.after(scores[:255])
    np.testing.assert_allclose(copula.after(scores[255:], half), q, atol=1e-7)
    np.testing.assert_allclose(copula.log_densities(scores[255:], half), logs[255:], atol=1e-7)


def test_a_broken_peg_is_scored_in_full_but_does_not_rule_the_correlations():
    copula, rows = Copula(NU, A, B, np.eye(2)), np.array([[5.0, 1.0], [15.0, 1.0]])
    np.testing.assert_array_equal(copula.after(rows[:1]), copula.after(rows[1:]))
    assert copula.log_densities(rows[1:]) < copula.log_densities(rows[:1]) - 5


@pytest.mark.parametrize("count", [4, 23])
def test_the_estimate_does_not_depend_on_the_order_of_the_series(count):
    scores, _, rng = sample(count, 300)
    scores[:100, 1] = np.nan
    order = rng.permutation(count)
    first, second = estimated(scores), estimated(scores[:, order])
    np.testing.assert_allclose([first.nu, first.a, first.b], [second.nu, second.a, second.b], 1e-3)
    np.testing.assert_allclose(first.of(order).target, second.target, atol=1e-4)


def test_pairs_from_different_dates_that_contradict_each_other_are_reconciled():
    z = np.random.default_rng(1).standard_normal((3, 200))
    scores = np.full((600, 3), np.nan)
    scores[:200, [0, 1]], scores[200:400, [1, 2]] = z[0, :, None], z[1, :, None]
    scores[400:, [0, 2]] = z[2, :, None] * [1, -1]
    assert np.linalg.eigvalsh(target_of(scores, NU))[0] > 0.1


def test_shrinking_helps_with_more_series_than_days_and_spares_a_hedge():
    scores, target, rng = sample(80, 60)
    shrunk = target_of(scores, NU)
    assert np.linalg.eigvalsh(shrunk)[0] > 0.02
    assert np.linalg.norm(shrunk - target) < np.linalg.norm(np.corrcoef(scores.T) - target)
    scores[:, 1] = 0.998 * scores[:, 0] + 0.06 * rng.standard_normal(60)
    assert target_of(scores, NU)[0, 1] > 0.95


def test_a_return_that_spans_a_holiday_is_paired_only_with_its_like():
    present = np.array([[1, 1, 1], [0, 1, 1], [1, 1, 1], [0, 0, 1], [1, 1, 1], [1, 1, 1]], bool)
    expected = [[1, 1, 1], [0, 1, 1], [0, 1, 1], [0, 0, 1], [1, 1, 0], [1, 1, 1]]
    np.testing.assert_array_equal(paired(present), expected)


def test_t_margins_have_the_copulas_own_correlation_and_the_t_laws_losses():
    quantiles = np.outer([1.0, 2.0, 0.1], stats.t.ppf(special.ndtr(SCORES), NU))
    lookup, q = Lookup(NU), 2 * two_factors(3, np.random.default_rng(1))
    tables, x = lookup.tables(quantiles), np.tile([-9.0, -2.0, 0.3, 4.0], (3, 1))
    np.testing.assert_allclose(lookup.read(tables, x), x * [[1.0], [2.0], [0.1]], rtol=1e-3)
    np.testing.assert_allclose(lookup.correlation(tables, q), correlation(q), atol=1e-3)
    limit = stats.t.ppf(0.99, NU)
    shortfall = stats.t.expect(args=(NU,), lb=limit, conditional=True)
    for risk in (0.01, 0.99):
        np.testing.assert_allclose(
            np.ravel(own_losses(quantiles[:1], risk)), [limit, shortfall], 1e-3
        )
