"""The factor model: each program has a map, and the weighted sum of its markers is that map plus noise.

It is fitted by the multiple group method, from the correlations between different genes alone. So a gene's
own noise never counts, and a program of three genes can be set against one of three hundred.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .network import Network
    from .programs import Programs

JOINING_Z = 3.5  # about the best that chance gives one of a few thousand genes
_LEAST_OVERLAP = 0.02  # of the tissue; a correlation on less would be mostly chance
_RIDGE = 0.1  # without it, maps that are nearly dependent would blow up the errors of the loadings


class FactorModel(NamedTuple):
    """What the correlations say of the true maps. A marker is left out of its own program's sum."""

    loadings: Floats  # (genes, programs) each gene's correlation with each map
    z: Floats  # (genes, programs) those in standard errors, by `Network.z`
    similarities: Floats  # (programs, programs) the correlations between the maps
    signal: Floats  # (programs,) the variance of the map in the markers' sum, over that of one gene


def fit_factors(network: Network, programs: Programs) -> FactorModel:
    """Match every gene to every program."""
    weights = programs.matrix
    markers = sparse.csr_array(weights.T)
    products, sums_of_z = network.threads.map(markers.dot, [network.correlations, network.z])
    squares = np.square(weights)
    noise = squares.sum(axis=0)
    covered = np.ones_like(weights)
    if network.overlaps is not None:
        covered = np.maximum((markers @ network.overlaps).T / weights.sum(axis=0), _LEAST_OVERLAP)
    covariances = products.T / covered
    shared = np.maximum((weights * covariances).sum(axis=0), 1e-9)

    # What the markers share lacks each one's pair with itself. That is its squared loading, found in turns.
    loadings = np.zeros_like(weights)
    for _ in range(4):
        parts = weights * loadings
        amplitudes = np.sqrt(shared + np.square(parts).sum(axis=0))
        loadings = np.clip(covariances / np.maximum(amplitudes - parts, amplitudes / 3), -1, 1)

    variances = np.maximum(shared + noise - 2 * weights * covariances - squares, 1e-6)
    z = sums_of_z.T / np.sqrt(variances * covered)
    own = np.maximum((loadings * (weights > 0)).sum(axis=1, keepdims=True), 0)
    between = markers @ (covered * loadings)
    at_most = markers @ (covered * own)
    similarities = np.clip((between + between.T) / (at_most + at_most.T + 1e-9), -1, 1)
    np.fill_diagonal(similarities, 1)
    signal = np.square(amplitudes, dtype=np.float64) / noise
    return FactorModel(loadings, z, similarities.astype(np.float64), signal)


def sure_loadings(loadings: Floats, z: Floats) -> Floats:
    """Return a lower confidence bound of each loading, or 0."""
    return np.maximum(loadings, 0) * (1 - JOINING_Z / np.maximum(z, JOINING_Z))


def choices(factors: FactorModel) -> tuple[Ints, Floats]:
    """Return the program on which each gene's loading is surely highest, or -1, and its lead over the next.

    The genes that lead most make the best markers: they keep a subtype from drifting toward its parent.
    """
    bounds = sure_loadings(factors.loadings, factors.z)
    bounds = np.column_stack([np.zeros(len(bounds)), bounds])  # the first column is for no program
    best, first = bounds.argmax(axis=1), bounds.max(axis=1)
    bounds[np.arange(len(best)), best] = 0
    return best - 1, first - bounds.max(axis=1)


def independent(loadings: Floats, similarities: Floats) -> Floats:
    """Turn loadings on correlated maps into loadings on independent ones, which explain the same."""
    variances, axes = np.linalg.eigh(similarities)
    return loadings @ (axes / np.sqrt(np.maximum(variances, 0) + _RIDGE))


def log_posterior(network: Network, factors: FactorModel, groups: Ints | None = None) -> float:
    """Return the log pseudo-likelihood of the genes given the maps, against no programs at all.

    Each map pays what chance would gain it, which is a half for every gene. `groups` join some of the maps.
    """
    groups = np.arange(len(factors.signal)) if groups is None else groups
    joins = (groups[:, None] == np.unique(groups)) * np.sqrt(factors.signal)[:, None]
    joins /= np.sqrt(np.maximum(np.diag(joins.T @ factors.similarities @ joins), 1e-12))
    loadings = independent(factors.loadings @ joins, joins.T @ factors.similarities @ joins)
    communalities = np.minimum(np.square(loadings).sum(axis=1), 0.99)
    return float(-network.n_effective * np.log1p(-communalities).sum() - loadings.size) / 2
