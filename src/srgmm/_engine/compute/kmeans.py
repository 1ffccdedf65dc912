"""Weighted k-means from many starts at once. The search uses it to propose partitions of the genes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .arrays import Floats, Ints

_MAX_ITER = 15


def kmeans(points: Floats, masses: Floats, k: int, n_runs: int, rng: np.random.Generator) -> Ints:
    """Return `n_runs` partitions ``(runs, points)``, the tightest first."""
    norms = np.square(points).sum(axis=1)

    def distances(centers: Floats) -> Floats:
        return norms + np.square(centers).sum(axis=-1, keepdims=True) - 2 * centers @ points.T

    centers, gaps = np.empty((n_runs, k, points.shape[1])), np.ones((n_runs, len(points)))
    for j in range(k):  # k-means++
        odds = np.cumsum(masses * np.maximum(gaps, 1e-12), axis=1)
        centers[:, j] = points[(odds >= rng.random((n_runs, 1)) * odds[:, -1:]).argmax(axis=1)]
        gaps = np.minimum(gaps if j else np.inf, distances(centers[:, j]))

    labels, moving = np.full((n_runs, len(points)), -1), np.arange(n_runs)
    for _ in range(_MAX_ITER):
        nearest = distances(centers[moving]).argmin(axis=1)
        changed = (nearest != labels[moving]).any(axis=1)
        labels[moving] = nearest
        moving = moving[changed]
        if not len(moving):
            break
        members = (labels[moving, None] == np.arange(k)[:, None]) * masses
        centers[moving] = members @ points / np.maximum(members.sum(axis=2, keepdims=True), 1e-300)

    return labels[np.argsort(distances(centers).min(axis=1) @ masses, kind="stable")]
