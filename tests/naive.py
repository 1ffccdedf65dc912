"""The model written out slowly and plainly, to check the engine against."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist


def order_and_neighbors(points, m):
    """Brute force. Distances are rounded, and ties go to the lowest position."""
    place = np.argsort(np.lexsort(points.T[::-1]))
    distances = cdist(points, points).round(9)
    order = [np.lexsort((place, np.linalg.norm(points - points.mean(0), axis=1).round(9)))[0]]
    while len(order) < len(points):
        gaps = distances[order].min(axis=0)
        gaps[order] = -1
        order.append(np.lexsort((place, -gaps))[0])
    neighbors = {
        spot: sorted(order[:i], key=lambda other: (distances[spot, other], place[other]))[:m]
        for i, spot in enumerate(order)
    }
    return order, neighbors


def paper_regressions(values, points, mu, theta, m):
    """Yield each spot, its neighbours, y, X, β and V."""
    order, neighbors = order_and_neighbors(points, m)
    for i, spot in enumerate(order, start=1):
        s = theta[0] * (1 - np.exp(-theta[1] / np.sqrt(i)))
        v = np.diag(np.exp(-theta[2] * np.arange(1, len(neighbors[spot]) + 1)) / s)
        yield spot, neighbors[spot], values[spot] - mu, values[neighbors[spot]].T - mu, 5 * s, v


def student(y, mean, x, v, alpha, beta):
    shape = beta / alpha * (np.eye(len(y)) + x @ v @ x.T)
    return stats.multivariate_t(mean, shape, df=2 * alpha).logpdf(y)


def paper_log_likelihood(values, points, mu, theta, m):
    if values.shape[1] == 0:
        return 0.0
    rows = paper_regressions(values, points, mu, theta, m)
    return sum(student(y, 0 * y, x, v, 6, beta) for _, _, y, x, beta, v in rows)


def paper_precision(values, points, mu, theta, m):
    u, d = np.eye(len(points)), np.empty(len(points))
    for spot, neighbors, y, x, beta, v in paper_regressions(values, points, mu, theta, m):
        coefficients = np.linalg.solve(x.T @ x + np.linalg.inv(v), x.T @ y)
        u[neighbors, spot] = -coefficients
        d[spot] = (beta + (y @ y - y @ x @ coefficients) / 2) / (6 + len(y) / 2 + 1)
    return u @ np.diag(1 / d) @ u.T


def adaptive_log_likelihood(values, points, gains, loadings, kernel, strength, kappa, m):
    """Kriging gives the prior mean of each spot's coefficients; the mean map is one more regressor."""
    sill, nugget, length, power = kernel
    covariance = sill * np.exp(-((cdist(points, points) / length) ** power)) + nugget * np.eye(len(points))
    scaled, total = values * gains, len(points) * np.log(gains).sum()
    for spot, neighbors in order_and_neighbors(points, m)[1].items():
        inverse = np.linalg.inv(covariance[np.ix_(neighbors, neighbors)])
        kriging = inverse @ covariance[neighbors, spot]
        beta = strength * (covariance[spot, spot] - covariance[spot, neighbors] @ kriging) / 2
        x, v = np.column_stack([gains * loadings, scaled[neighbors].T]), np.zeros((len(neighbors) + 1,) * 2)
        v[0, 0], v[1:, 1:] = 1 / kappa, inverse / strength
        total += student(scaled[spot], x[:, 1:] @ kriging, x, v, strength / 2 + 1, beta)
    return total


def correlations(covariance):
    deviations = np.sqrt(covariance.diagonal())
    return covariance / np.outer(deviations, deviations)


def rho(covariance):
    others = ~np.eye(len(covariance), dtype=bool)
    return np.median(np.abs(correlations(covariance))[others].reshape(len(covariance), -1), axis=1)


def deviance_residuals(counts):
    totals = counts.sum(axis=1, keepdims=True)
    share = counts.sum(axis=0) / counts.sum()
    gain = stats.binom.logpmf(counts, totals, counts / totals) - stats.binom.logpmf(counts, totals, share)
    return np.sign(counts - totals * share) * np.sqrt(2 * gain)


def haar(nesting, depths):
    """A row for each cut: the contrast of its halves, of unit length and at right angles to √depth."""
    rows = np.zeros((len(nesting.starts), len(depths)))
    for row, start, middle, stop in zip(rows, nesting.starts, nesting.middles, nesting.stops, strict=True):
        for sign, half in ((1, nesting.order[start:middle]), (-1, nesting.order[middle:stop])):
            row[half] = sign * np.sqrt(depths[half]) / depths[half].sum()
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def benjamini_hochberg(pvalues):
    """The smallest false discovery rate at which each is a discovery."""
    p = np.asarray(pvalues)
    return np.array([min(q * len(p) / (p <= q).sum() for q in p[p >= own]) for own in p])


def ring_correlations(first, second, depths, in_ring):
    """Of all programs ``(programs, spots)``, over the pairs that `in_ring` marks both ways round."""
    weights = in_ring * np.sqrt(np.outer(depths, depths))
    deviations = np.sqrt((first * second) @ in_ring @ depths)
    within = np.einsum("ki,ij,kj->k", first, weights, second)
    between = (first + second) @ weights @ (first + second).T / 4
    return within / deviations**2, between / np.outer(deviations, deviations)
