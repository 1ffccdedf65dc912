"""More programs than hold up, for a number of clusters that was asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..mixture.interface import weightiest
from .factors import fit_factors
from .programs import Programs

if TYPE_CHECKING:
    from ..compute.arrays import Ints
    from .network import Network


def grow(network: Network, programs: Programs, min_size: int) -> Programs:
    """Add a program: half of the one that is most like two or, if all are too small, the best clique left."""
    loadings = fit_factors(network, programs).loadings
    strength, new = -np.inf, None
    for k in np.flatnonzero(np.bincount(programs.labels + 1)[1:] >= 2 * min_size):
        genes = weightiest(programs.labels == k, programs.weights, max(programs.n_markers[k], 2 * min_size))
        variances, axes = np.linalg.eigh(network.among(genes).without(loadings[genes, k, None]).correlations)
        if variances[-1] > strength:
            side = axes[:, -1] * np.sign(axes[np.abs(axes[:, -1]).argmax(), -1])
            size = np.clip(np.count_nonzero(side < 0), min_size, len(genes) - min_size)
            strength, new = variances[-1], genes[np.argsort(side, kind="stable")[:size]]
    new = _best_clique(network, programs, min_size) if new is None else new
    is_new = np.isin(np.arange(len(network)), new)
    return programs.beside(Programs.evenly(np.where(is_new, 0, -1)))


def _best_clique(network: Network, programs: Programs, size: int) -> Ints:
    free = np.flatnonzero(programs.labels < 0)
    if len(free) < size:
        free = np.flatnonzero(~programs.leading(size))
    correlations = network.among(free).correlations + 2 * np.eye(len(free), dtype=np.float32)
    cliques = np.argpartition(-correlations, size - 1, axis=1)[:, :size]
    return free[cliques[np.take_along_axis(correlations, cliques, axis=1).sum(axis=1).argmax()]]
