"""The M-step of the paper's model: the MAP of a cluster's μ and θ, and with θ3 its number of neighbours."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..compute.newton import maximize
from ..covariance.likelihood import Scatter
from ..covariance.priors import paper_priors

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..covariance.likelihood import Mixture
    from ..covariance.priors import Priors
    from ..mixture.interface import Hyperpriors
    from ..tissue.spots import LocalSpots

_LOG_THRESHOLD = -math.log(0.001)
_MAX_STEPS = 40
_LOWER = np.array([-np.inf, -60.0, -10.0, -8.0])
_UPPER = np.array([np.inf, 60.0, 9.0, 4.0])


class ThetaSpace:
    """Coordinates in which the posterior is well conditioned.

    They are μ in units of the data's spread, ``log s_i`` at a typical spot, ``log θ2`` and ``log θ3``.
    """

    def __init__(self, spread: float, n_spots: int, max_neighbors: int, hyperpriors: Hyperpriors) -> None:
        self._spread, self._decay = spread, (n_spots / 2) ** -0.5
        self.max_neighbors, self._hyperpriors = max_neighbors, hyperpriors

    def start(self, mean: float) -> Floats:
        """Return a point that suits data with this mean, roughly."""
        return np.array([mean / self._spread, math.log(self._spread**2 / 2), 2.0, math.log(0.7)])

    def n_neighbors(self, x: Floats) -> int:
        """Return the largest ``j`` with ``exp(-θ3 j) > 0.001``, at least 2 and at most the cap."""
        return min(max(math.ceil(_LOG_THRESHOLD / math.exp(x[3])) - 1, 2), self.max_neighbors)

    def bounds(self, m: int) -> tuple[Floats, Floats]:
        """Return the box within which there are `m` neighbours."""
        lower, upper = _LOWER.copy(), _UPPER.copy()
        if m < self.max_neighbors:
            lower[3] = math.log(_LOG_THRESHOLD / (m + 1)) + 1e-9
        if m > 2:
            upper[3] = math.log(_LOG_THRESHOLD / m) - 1e-9
        return lower, upper

    def priors(self, points: Floats, m: int | None = None) -> Priors:
        """Build the prior at each point, with `m` neighbours or else as many as its θ3 implies."""
        theta = np.exp(points[:, 1:])
        theta[:, 0] /= -np.expm1(-theta[:, 1] * self._decay)
        n_neighbors = np.array([m or self.n_neighbors(x) for x in points])
        return paper_priors(points[:, 0] * self._spread, theta, n_neighbors)

    def log_hyperprior(self, priors: Priors) -> Floats:
        """Return the log density of each μ and log θ. A flat prior adds nothing."""
        mean_variance, theta_variance, _ = self._hyperpriors
        log_theta = _log_normal(np.log(priors["theta"][:, :3]), theta_variance)
        return _log_normal(priors["mean"], mean_variance) + log_theta.sum(axis=1)


def _log_normal(x: Floats, variance: float) -> Floats:
    return (
        np.zeros_like(x)
        if math.isinf(variance)
        else -(x**2 / variance + math.log(2 * math.pi * variance)) / 2
    )


def fit_theta(
    spots: LocalSpots,
    weight: float,
    cluster: Mixture,
    x: Floats,
    space: ThetaSpace,
    tol: float,
    settled: bool = False,
) -> Floats:
    """Maximise the posterior of a mixture's one cluster from `x`. Each spot stands for `weight` spots.

    The posterior jumps where θ3 changes ``m``. So it is maximised within the box of one ``m`` at a time,
    and ``m`` takes steps that double while they pay. If `x` is `settled`, that is, came from an earlier call
    and is still the maximum in its box, ``m`` is left alone.
    """
    scatters: list[Scatter] = []
    tried: dict[int, tuple[Floats, float]] = {}

    def value_at(m: int, start: Floats, max_steps: int) -> float:
        if m not in tried:
            if not scatters or scatters[0].m < m:
                scatters.clear()
                scatters.extend(spots.each(Scatter, cluster, 0, min(m + 1, space.max_neighbors)))

            def log_posterior(points: Floats) -> Floats:
                priors = space.priors(points, m)
                terms = spots.threads.map(lambda scatter: scatter.log_likelihood(priors), scatters)
                return weight * np.sum(terms, axis=0) + space.log_hyperprior(priors)

            tried[m] = maximize(log_posterior, start, *space.bounds(m), tol=tol, max_steps=max_steps)
        return tried[m][1]

    m, stride, sign = space.n_neighbors(x), 1, -1
    value_at(m, x, _MAX_STEPS)
    if settled and np.array_equal(tried[m][0], x):
        return x
    while stride:
        for other in np.clip(
            [m + sign * stride, m - sign * stride], min(2, space.max_neighbors), space.max_neighbors
        ).tolist():
            if value_at(other, tried[m][0], 1 if tol >= 1 else _MAX_STEPS) > tried[m][1]:
                m, stride, sign = other, 2 * stride, np.sign(other - m)
                break
        else:
            stride //= 2
    return tried[m][0]
