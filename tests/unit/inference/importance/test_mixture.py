import numpy as np
from scipy import stats

from smcinfer.inference.importance.mixture import Density, Mixture


def test_the_mixture_density_is_scipys_and_fits_its_draws():
    roots = np.array([[[1.0, 0], [0.5, 2]], [[0.3, 0], [-1, 1]]])
    mixture = Mixture(
        np.array([0.3, 0.7]), np.array([3.0, 6.0]), np.array([[0.0, 1], [2, -1]]), roots
    )
    points = mixture.draw(np.random.default_rng(1), 100_000)
    parts = zip(*mixture, strict=True)
    exact = sum(w * stats.multivariate_t(m, r @ r.T, df).pdf(points) for w, df, m, r in parts)
    np.testing.assert_allclose(Density(mixture)(points), np.log(exact))
    ratios = stats.multivariate_normal([1, 0]).pdf(points) / exact
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios)
