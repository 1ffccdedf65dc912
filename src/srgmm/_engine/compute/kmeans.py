"""Weighted k-means from many starts. The search uses it to propose partitions of the genes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

if TYPE_CHECKING:
    from .arrays import Floats, Ints

_MAX_ITER = 14  # these are only starts


def kmeans(points: Floats, masses: Floats, k: int, n_runs: int, rng: np.random.Generator) -> Ints:
    """Return `n_runs` partitions ``(runs, points)``, the tightest first."""
    from sklearn.cluster import k_means

    centers, gaps = np.empty((n_runs, k, points.shape[1])), np.ones((n_runs, len(points)))
    for j in range(k):  # k-means++, drawn here since scikit-learn takes no `Generator`
        odds = np.cumsum(masses * np.maximum(gaps, 1e-12), axis=1)
        centers[:, j] = points[(odds >= rng.random((n_runs, 1)) * odds[:, -1:]).argmax(axis=1)]
        gaps = np.minimum(gaps if j else np.inf, cdist(centers[:, j], points, "sqeuclidean"))
    if len(np.unique(points, axis=0)) < k:  # scikit-learn would warn
        return np.tile(np.arange(len(points)) % k, (n_runs, 1))
    with threadpool_limits(1, "openmp"):  # more could hang after a fork
        runs = [k_means(points, k, sample_weight=masses, init=x, max_iter=_MAX_ITER, tol=0) for x in centers]
    return np.array([labels for _, labels, _ in sorted(runs, key=lambda run: run[2])], np.int64)
