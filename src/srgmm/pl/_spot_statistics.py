"""Statistics of each spot, taken over genes."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MAX_NEIGHBORS = 8
_BLOCK_VALUES = 2**20


def spot_statistics(
    values: NDArray[Any], coordinates: NDArray[np.float64], sections: NDArray[np.intp]
) -> NDArray[np.float64]:
    """Return the mean, standard deviation and neighbour correlation (3 × spots) of `values` (spots × genes).

    A spot that is constant has no correlation: it gets NaN, and does not count as a neighbour.
    """
    from scipy.spatial import KDTree

    n_spots, n_genes = values.shape
    block_size = max(1, _BLOCK_VALUES // n_genes)
    mean = values.mean(axis=1, dtype=np.float64)
    blocks = np.split(values, range(block_size, n_spots, block_size))
    deviation = np.concatenate([block.std(axis=1, dtype=np.float64) for block in blocks])
    varies = np.ptp(values, axis=1) > 0

    correlation = np.full(n_spots, np.nan)
    for section in np.unique(sections):
        members = np.flatnonzero((sections == section) & varies)
        if len(members) < 2:
            continue
        tree = KDTree(coordinates[members])
        for spots in np.split(members, range(block_size, len(members), block_size)):
            distances, found = tree.query(coordinates[spots], k=_MAX_NEIGHBORS + 2)
            # The tree pads a small section with an index past the end, at an infinite distance.
            neighbors = members.take(found, mode="clip")
            weights = _weights(distances, is_self=neighbors == spots[:, None])
            centred = values[spots] - mean[spots, None]
            products = np.column_stack([np.einsum("ij,ij->i", centred, values[each]) for each in neighbors.T])
            pairwise = products / (n_genes * deviation[spots, None] * deviation[neighbors])
            correlation[spots] = np.average(pairwise, weights=weights, axis=1)
    return np.array([mean, deviation, correlation])


def _weights(distances: NDArray[np.float64], *, is_self: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Weigh each row's neighbours, which are sorted by distance, by the inverse of that distance."""
    # Leaving out all that tie with the last keeps whole rings of a lattice, whatever the order of the rows.
    inside = (distances < distances[:, -1:] * (1 - 1e-6)) & ~is_self
    inside = np.where(inside.any(axis=1, keepdims=True), inside, ~is_self)
    # A spot at the same position counts like the nearest one that is not.
    apart = np.where(np.isfinite(distances) & (distances > 0), distances, np.inf).min(axis=1, keepdims=True)
    return inside / np.maximum(distances, np.nan_to_num(apart, posinf=1))
