"""More programs than hold up, for a number of clusters that was asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..mixture.interface import weightiest
from .factors import fit_factors
from .programs import Programs

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .network import Network


def grow(network: Network, programs: Programs, min_size: int) -> Programs:
    """Add a program: half of the one that is most like two or, if all are too small, the best clique left."""
    loadings = fit_factors(network, programs).loadings
    splits = []
    for k in np.flatnonzero(np.bincount(programs.labels + 1)[1:] >= 2 * min_size):
        genes = weightiest(programs.labels == k, programs.weights, max(programs.n_markers[k], 2 * min_size))
        splits.append(_split(network.among(genes), genes, loadings[genes, k], min_size))
    _, first, second = (
        max(splits, key=lambda split: split[0]) if splits else _recruit(network, programs, min_size)
    )
    labels, weights = programs.labels.copy(), programs.weights.copy()
    labels[second] = programs.number
    weights[first] = weights[second] = 1
    return Programs(labels, weights)


def _split(network: Network, genes: Ints, loadings: Floats, min_size: int) -> tuple[float, Ints, Ints]:
    """Cut some genes across the first axis of what their map leaves. Also returns its variance."""
    variances, axes = np.linalg.eigh(network.without(loadings[:, None]).correlations)
    side = axes[:, -1] * np.sign(axes[np.abs(axes[:, -1]).argmax(), -1])
    size = np.clip(np.count_nonzero(side < 0), min_size, len(genes) - min_size)
    in_order = genes[np.argsort(side, kind="stable")]
    return float(variances[-1]), in_order[size:], in_order[:size]


def _recruit(network: Network, programs: Programs, size: int) -> tuple[float, Ints, Ints]:
    """Do as `_split`, with the genes in no program that go together best."""
    free = np.flatnonzero(programs.labels < 0)
    if len(free) < size:
        free = np.flatnonzero(~programs.leading(size))
    correlations = network.among(free).correlations + 2 * np.eye(len(free), dtype=np.float32)
    cliques = np.argpartition(-correlations, size - 1, axis=1)[:, :size]
    return (
        0.0,
        free[:0],
        free[cliques[np.take_along_axis(correlations, cliques, axis=1).sum(axis=1).argmax()]],
    )
