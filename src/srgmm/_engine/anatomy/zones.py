"""Sort the spots by their distance from an edge, and into the replicates of a test."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..tissue.apart import set_apart

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints

MOST_REPLICATES = 32  # beyond, nearby structures are taken together, which they resemble anyway
_EVEN_UP_TO, _GROWTH = 8, 1.15  # a zone is one spacing wide near the edge, and then ever wider
_FEWEST_SPOTS, _FEWEST_REPLICATES = 20, 3  # in a zone, which also needs a third of all replicates
_AT_EDGE = 1.0  # spacings
_SHORTEST_STRETCH = 25  # spots along an edge


def find_replicates(points: Floats, sections: Ints, structures: Ints, distances: Floats) -> Ints:
    """Give each spot to the structure whose edge is nearest. A long edge counts as several stretches.

    `distances` are in spacings, and `structures` is -1 outside.
    """
    places, inside = set_apart(points, sections), np.flatnonzero(structures >= 0)
    shallowest = np.full(structures.max() + 1, -np.inf)
    np.maximum.at(shallowest, structures[inside], distances[inside])
    edge = inside[distances[inside] >= np.minimum(shallowest[structures[inside]], -_AT_EDGE)]
    edge = edge[np.lexsort((*places[edge].T, structures[edge]))]
    longest = max(2 * _SHORTEST_STRETCH, 2 * len(edge) // MOST_REPLICATES)
    stretches = [
        own[part]
        for own in np.split(np.arange(len(edge)), np.flatnonzero(np.diff(structures[edge])) + 1)
        for part in _divide(places[edge[own]], -(-len(own) // longest))
    ]
    centers = np.array([places[edge[own]].mean(axis=0) for own in stretches])
    replicates = np.empty(len(edge), np.int64)
    for replicate, near in enumerate(_divide(centers, min(len(centers), MOST_REPLICATES))):
        replicates[np.concatenate([stretches[k] for k in near])] = replicate
    return replicates[KDTree(places[edge], compact_nodes=False).query(places)[1]]


def _divide(points: Floats, n_parts: int) -> list[Ints]:
    """Cut some points into compact parts of equal number, again and again across their widest axis."""
    if n_parts == 1:
        return [np.arange(len(points))]
    order = np.argsort(points[:, np.ptp(points, axis=0).argmax()], kind="stable")
    n_first = n_parts // 2
    first, second = np.split(order, [len(points) * n_first // n_parts])
    halves = (first, n_first), (second, n_parts - n_first)
    return [half[part] for half, n in halves for part in _divide(points[half], n)]


def find_zones(distances: Floats, replicates: Ints) -> Ints:
    """Bin `distances`, which are in spacings. The last zone on either side takes all that lie beyond it."""
    steps = np.abs(distances) + 1e-6
    steps = np.where(steps > _EVEN_UP_TO, _EVEN_UP_TO + np.log(steps / _EVEN_UP_TO) / np.log(_GROWTH), steps)
    steps = steps.astype(np.int64)
    for side in (distances < 0, distances >= 0):
        if side.any():
            counts = sparse.coo_array((np.ones(side.sum()), (steps[side], replicates[side]))).toarray()
            beyond = np.cumsum(counts[::-1], axis=0)[::-1]
            n_replicates = int(np.count_nonzero(beyond[0]))
            is_ample = beyond.sum(axis=1) >= _FEWEST_SPOTS
            fewest = max(n_replicates / 3, min(_FEWEST_REPLICATES, n_replicates))
            is_ample &= (beyond > 0).sum(axis=1) >= fewest
            steps[side] = np.minimum(steps[side], max(is_ample.sum() - 1, 0))
    return np.unique(np.where(distances < 0, -1 - steps, steps), return_inverse=True)[1]
