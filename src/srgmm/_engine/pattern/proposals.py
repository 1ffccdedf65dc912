"""Candidates for programs, from what the present ones leave unexplained."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from ..compute.arrays import largest_in_rows
from ..mixture.interface import N_HUBS
from ..scales.maps import Maps, match_in_views
from .evidence import log_odds
from .factors import JOINING_Z, fit_factors, independent, sure_loadings
from .programs import FEWEST_MARKERS, Programs

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .core import Core
    from .network import Network

_SEED_Z = 2.5  # of each pair of a triangle


def propose(network: Network, programs: Programs, least_share: float) -> Programs:
    """Start from triangles of the residual correlations, and let each gather its genes."""
    factors = fit_factors(network, programs)
    residuals = network.without(independent(factors.loadings, factors.similarities))

    def residual_z(rows: slice) -> np.ndarray:
        # Either half of a program that should be two has a quarter of its own share beyond their mean.
        shares = residuals.correlations[rows] / (network.correlations[rows] + np.float32(1e-12))
        return network.z[rows] * (shares - np.float32(least_share / 4))

    pair_z = network.by_rows(residual_z)
    seeds = _triangles(pair_z).matrix
    for _ in range(3):  # steps of the truncated power method
        markers = sparse.csr_array(seeds.T)
        z = (markers @ pair_z).T / np.sqrt(np.square(seeds).sum(axis=0) - np.square(seeds) + 1e-6)
        loadings = (markers @ residuals.correlations).T / (seeds.sum(axis=0) - seeds + 1e-6)
        seeds = _markers(sure_loadings(loadings, z))

    # The surest first, each claims its leading genes, unless half of its weight has been claimed.
    odds = np.array([log_odds(z[seed > 0, k], len(network)) for k, seed in enumerate(seeds.T)])
    labels, weights = Programs.none(len(network))
    for k in np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > 0)]:
        if np.average(labels >= 0, weights=np.square(seeds[:, k])) < 0.5:
            claimed = (seeds[:, k] > 0.5) & (labels < 0)
            labels[claimed] = k
            weights[claimed] = seeds[claimed, k]
    return Programs(labels, weights).renamed(np.arange(len(odds)))


def propose_gradients(core: Core, programs: Programs) -> Programs:
    """Seek among the free genes in the coarsest band alone. Correlations over all cuts hide a gradient."""
    data, is_free = core.views[0], programs.labels < 0
    values, shares = data.coarsest
    broad = np.flatnonzero(is_free & (shares > 0.5))
    units = values[broad] / np.linalg.norm(values[broad], axis=1, keepdims=True)
    pair_z = data.broad_z(
        units @ units.T - np.eye(len(broad)), np.minimum.outer(shares[broad], shares[broad])
    )
    new = _triangles(pair_z).spread(broad, len(is_free))
    for _ in range(2):
        if not new.number:
            break
        both = programs.beside(new)
        maps = [Maps(view, *both, both.number) for view in core.views]
        z = match_in_views(maps).robust_z
        # Maps of one gradient are much alike, so a gene joins the first that it can, which may be known.
        joins = (z > JOINING_Z) & np.isin(np.arange(both.number), maps[0].broad_maps)
        first = joins.argmax(axis=1)
        is_new = is_free & joins.any(axis=1) & (np.minimum(first, z.argmax(axis=1)) >= programs.number)
        new = Programs.evenly(np.where(is_new, first, -1))
    return new


def propose_anyway(network: Network, programs: Programs, size: int) -> Programs:
    """Take the tightest clique in the residual correlations: of spare members, or else of any spare genes."""
    factors = fit_factors(network, programs)
    is_spare = ~programs.leading(size)
    is_member = is_spare & (programs.labels >= 0)
    spare = np.flatnonzero(is_member if is_member.sum() >= size else is_spare)
    residuals = network.among(spare).without(independent(factors.loadings, factors.similarities)[spare])
    closeness = residuals.correlations + 2 * np.eye(len(spare), dtype=np.float32)
    closeness -= programs.labels[spare, None] != programs.labels[spare]  # it should take from one program
    cliques = np.argpartition(-closeness, size - 1, axis=1)[:, :size]
    best = cliques[np.take_along_axis(closeness, cliques, axis=1).sum(axis=1).argmax()]
    return Programs.evenly(np.zeros(size, np.int64)).spread(spare[best], len(network))


def _triangles(pair_z: np.ndarray) -> Programs:
    """Take genes with two of their three closest partners, the tightest first."""
    labels = np.full(len(pair_z), -1)
    if len(labels) >= FEWEST_MARKERS:
        partners = largest_in_rows(pair_z, 3)
        genes = np.arange(len(labels))
        trios = np.vstack([np.column_stack([genes, partners[:, two]]) for two in ([0, 1], [0, 2], [1, 2])])
        weakest = pair_z[trios, np.roll(trios, 1, axis=1)].min(axis=1)
        for trio in trios[np.argsort(-weakest, kind="stable")[: np.count_nonzero(weakest > _SEED_Z)]]:
            if labels[trio].max() < 0:
                labels[trio] = labels.max() + 1
    return Programs.evenly(labels)


def _markers(scores: Floats) -> np.ndarray:
    """Weigh the best genes of each column of `scores`, as `Programs.marked` does."""
    falling = -np.sort(-np.maximum(scores, 0), axis=0)[:N_HUBS]
    full = falling[:FEWEST_MARKERS].min(axis=0)
    return (np.minimum(scores / (full + 1e-12), 1) * (scores >= falling[-1]) * (full > 0)).astype(np.float32)
