"""The dynamic t copula written plainly, with SV margins that are filtered exactly on every path."""

import numpy as np
import pandas as pd
from scipy import special, stats


def correlation(q):
    sds = np.sqrt(np.diagonal(q, axis1=-2, axis2=-1))
    return q / sds[..., None] / sds[..., None, :]


def two_factors(count, rng):
    loadings = np.column_stack([rng.uniform(0.4, 0.8, count), rng.uniform(-0.45, 0.45, count)])
    target = loadings @ loadings.T
    np.fill_diagonal(target, 1.0)
    return target


def plain_recursion(scores, nu, a, b, target):
    """Each row's log density, and Q after the last."""
    q, logs = target.copy(), []
    for row in scores:
        seen, x = ~np.isnan(row), stats.t.ppf(special.ndtr(row), nu)
        own = np.ix_(seen, seen)
        joint = stats.multivariate_t(shape=correlation(q)[own], df=nu) if seen.any() else None
        logs.append(joint.logpdf(x[seen]) - stats.t.logpdf(x[seen], nu).sum() if joint else 0.0)
        slopes = target[:, seen] @ np.linalg.inv(target[own])
        shock = slopes @ x[seen] * np.sqrt((nu - 2) / nu)
        square = np.outer(shock, shock) + target - slopes @ target[seen]
        q = (1 - a - b) * target + a * square + b * q
    return np.array(logs), q


def simulated_scores(length, nu, a, b, target, rng):
    q, x = target.copy(), np.empty((length, len(target)))
    for t in range(length):
        normals = np.linalg.cholesky(q) @ rng.standard_normal(len(q)) / np.sqrt(np.diag(q))
        x[t] = normals * np.sqrt(nu / rng.chisquare(nu))
        q = (1 - a - b) * target + a * np.outer(x[t], x[t]) * (nu - 2) / nu + b * q
    return special.ndtri(special.stdtr(nu, x))


class GridMargins:
    """SV with normal errors and leverage: a filter on a fixed grid in each of many rows."""

    def __init__(self, mu, phi, sigma, rho=0.0, nodes=41):
        self._values = mu, phi, sigma, rho
        spread = np.linspace(-5, 5, nodes)
        self._h = mu + spread * sigma / np.sqrt(1 - phi**2)
        self._sds, self.masses = np.exp(self._h / 2), special.softmax(-(spread**2) / 2)[None]

    def quantiles(self, scores):
        """Newton's method on the normal score of the predictive CDF."""
        y = scores * (self.masses @ self._sds)
        for _ in range(5):
            z = y[:, None] / self._sds
            found = special.ndtri((self.masses * special.ndtr(z)).sum(axis=1))
            density = (self.masses * np.exp(-(z**2) / 2) / self._sds).sum(axis=1)
            y = y - (found - scores) * np.exp(-(found**2) / 2) / density
        return y

    def see(self, y):
        (mu, phi, sigma, rho), z = self._values, y[:, None] / self._sds
        filtered, masses = self.masses * np.exp(-(z**2) / 2) / self._sds, 0.0
        means = mu + phi * (self._h - mu) + sigma * rho * (z if rho else 0 * z[:1])
        kicks = ((self._h - each[:, None]) / sigma for each in means.T)
        for weights, kick in zip(filtered.T, kicks, strict=True):
            masses = masses + weights[:, None] * np.exp(-(kick**2) / (2 - 2 * rho**2))
        self.masses = masses / masses.sum(axis=1, keepdims=True)


def simulated_panel(scores, **values):
    """Returns whose predictive CDFs have these normal scores."""
    margins, rows = GridMargins(**values), []
    for row in scores:
        rows.append(margins.quantiles(row))
        margins.see(rows[-1])
    names = [f"s{k}" for k in range(scores.shape[1])]
    return pd.DataFrame(rows, pd.bdate_range("2010", periods=len(rows), name="date"), names)


def exact_totals(returns, values, nu, a, b, target, q, horizon, paths, rng):
    """Joint futures, summed to the horizon. Every path has its own filters and its own Q."""
    margins, totals = [GridMargins(**values) for _ in returns], 0.0
    for margin, (_, column) in zip(margins, returns.items(), strict=True):
        for value in column.to_numpy():
            margin.see(np.array([value]))
    q = np.tile(q, (paths, 1, 1))
    for _ in range(horizon):
        normals = np.linalg.cholesky(correlation(q)) @ rng.standard_normal((paths, len(target), 1))
        x = normals * np.sqrt(nu / rng.chisquare(nu, (paths, 1, 1)))
        q = (1 - a - b) * target + a * x * x.transpose(0, 2, 1) * (nu - 2) / nu + b * q
        scores = special.ndtri(special.stdtr(nu, x[..., 0])).T
        y = [margin.quantiles(row) for margin, row in zip(margins, scores, strict=True)]
        for margin, row in zip(margins, y, strict=True):
            margin.see(row)
        totals = totals + np.array(y)
    return totals
