"""Partitions to start from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.kmeans import kmeans
from ..covariance.likelihood import Mixture, Query, patch_scores
from ..covariance.stationary import NUGGET, POWER, RANGE, to_priors

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..covariance.whitening import Pooled
    from ..tissue.spots import Spots, Tissue

_N_PATCHES = 32


class Starts:
    """Views of the genes, in each of which k-means may find the clusters."""

    def __init__(self, tissue: Tissue, pooled: Pooled) -> None:
        spots = tissue.subset
        shape, evenness = _describe(spots, pooled, tissue.n_neighbors)
        log_scale = np.log(pooled.gains)[:, None] * np.sqrt(2 * spots.n_spots)  # in standard errors
        self._views = [np.hstack([shape, log_scale, evenness]), shape, evenness]

    def propose(self, genes: Ints, k: int, min_size: int, effort: int, rng: np.random.Generator) -> Ints:
        """Return k-means partitions of `genes`: the best of each view, then the second best, and so on."""
        found = []
        for view in self._views:
            # Distances are damped, so that a few odd genes do not take a cluster.
            points = view[genes] - np.median(view[genes], axis=0)
            lengths = np.linalg.norm(points, axis=1) + 1e-12
            points *= np.minimum(1, np.sort(lengths)[-min(min_size, len(genes))] / lengths)[:, None]
            found.append(kmeans(points, np.ones(len(genes)), k, effort, rng))
        return np.stack(found, axis=1).reshape(-1, len(genes))


def _describe(spots: Spots, pooled: Pooled, m: int) -> tuple[Floats, Floats]:
    """Find which way each gene pulls the kernel, and where in the tissue it is unusually variable."""
    moves = 0.25 * np.eye(len(pooled.parameters))[[NUGGET, RANGE, POWER]]
    center = pooled.parameters.copy()
    center[POWER] = min(center[POWER], 1.5)  # nearer a power of 2, a move changes nothing
    priors = to_priors(center + np.vstack([moves, -moves]), m)
    ones = np.ones((len(priors), len(pooled.gains)))
    kernels = Mixture(priors, 0 * ones, pooled.gains * ones, ones)
    query = Query.of(kernels, ones[0])
    scores = np.concatenate(spots.each(patch_scores, kernels, query, max(1, _N_PATCHES // spots.n_shards)))
    log_density, chi_square = scores[:, 0], scores[:, 1].mean(axis=1)

    slopes = np.concatenate([chi_square[:, None], np.subtract(*np.split(log_density, 2, axis=1))], axis=1)
    slopes -= slopes.mean(axis=2, keepdims=True)  # (patches, the scale and the moves, genes)
    # Chance varies from patch to patch, and real differences between the genes do not.
    scatter = slopes - slopes.mean(axis=0)
    chance = np.einsum("pag,pbg->ab", scatter, scatter) / slopes.shape[2]
    whitener = np.linalg.cholesky(chance + np.diag(1e-6 * chance.diagonal() + 1e-12))
    shape = np.linalg.solve(whitener, slopes.sum(axis=0))[1:].T  # less what the scale explains

    spread = np.log(chi_square + 1e-12).T * np.sqrt(spots.n_spots / len(scores) / 2)
    return _beyond_chance(shape), _beyond_chance(spread - spread.mean(axis=1, keepdims=True))


def _beyond_chance(points: Floats) -> Floats:
    """Shrink points, given in standard errors, along the axes where they spread no more than noise does."""
    points = points - points.mean(axis=0)
    variances, axes = np.linalg.eigh(points.T @ points / len(points))
    noise = (1 + np.sqrt(points.shape[1] / len(points))) ** 2
    return points @ axes * np.sqrt(np.maximum(1 - noise / np.maximum(variances, noise), 0.01))
