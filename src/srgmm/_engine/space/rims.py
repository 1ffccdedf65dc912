"""Whether one program lines another: among the spots where the first is off, it is highest close by.

A correlation cannot tell. Most of a large core is far from its rim, and no spot holds both.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from skimage.filters import threshold_otsu

from .trends import chance_of_less, leanings, simes

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from .folds import Folds
    from .pairs import Pairs

_EDGES = np.array([1.5, 2.5, 4, 6, 9, 13, 20])  # of the zones around a core, in spacings
_WINDOWS = 3, 5, 7  # zones, within which a trend is sought
_N_STRETCHES, _FEWEST_SPOTS = 24, 50  # the replicates, and the spots in each


class Rims(NamedTuple):
    """Each is ``(cores, rims)``."""

    pvalues: Floats  # one-sided; NaN if the core has no edge to speak of
    distances: Floats  # from the core, at which the rim is highest
    correlations: Floats  # of the rim with lying that close, among the spots outside the core


def find_rims(folds: Folds, scores: Floats, places: Floats, pairs: Pairs, threads: Threads) -> Rims:
    """Take each program for a core where its `scores` are high. The sections of `places` lie far apart."""
    path = pairs.path

    def around(k: int) -> Floats:
        own = np.nan_to_num(scores[:, k])
        is_on = own > threshold_otsu(np.minimum(own, np.quantile(own, 0.999)))
        outside = path[~is_on[path]]
        tree = KDTree(places[is_on], balanced_tree=False, compact_nodes=False)
        distances = tree.query(places[outside], distance_upper_bound=_EDGES[-1] * pairs.spacing)[0]
        is_near = np.isfinite(distances)
        if is_near.sum() < 3 * _FEWEST_SPOTS:
            return np.full((3, scores.shape[1]), np.nan)
        return _trends(folds, outside[is_near], distances[is_near], pairs.spacing)

    return Rims(*np.stack(threads.map(around, range(scores.shape[1])), axis=1))


def _trends(folds: Folds, spots: Ints, distances: Floats, spacing: float) -> Floats:
    """Follow all programs over the `spots` near one core, which come along a path through the tissue."""
    n_stretches = min(_N_STRETCHES, len(spots) // _FEWEST_SPOTS)
    zones = np.searchsorted(_EDGES, distances / spacing * (1 - 1e-6))
    cells = np.arange(len(spots)) * n_stretches // len(spots) * len(_EDGES) + zones
    shape, depths = (n_stretches, len(_EDGES), -1), folds.depths[spots]
    adding = sparse.csr_array(
        (np.sqrt(depths), (cells, spots)), (n_stretches * len(_EDGES), len(folds.depths))
    )
    exposures = (adding @ np.sqrt(folds.depths)).reshape(shape)
    sums = [np.column_stack([adding @ row for row in fold]).reshape(shape) for fold in folds.sums]

    # Both folds have to lean, so that one gene which the core shares makes no rim.
    by_window = [
        np.maximum(*(chance_of_less(leanings(own[:, :n], exposures[:, :n], None)) for own in sums))
        for n in _WINDOWS
    ]
    by_zone, weights = (sums[0] + sums[1]).sum(axis=0) / 2, exposures.sum(axis=0)
    within, shares = np.cumsum(by_zone, axis=0), np.cumsum(weights, axis=0) / weights.sum()
    peaks = np.where(weights > 0, by_zone / np.maximum(weights, 1e-300), -np.inf)[:-1].argmax(axis=0)
    programs, share = np.arange(len(peaks)), shares[peaks, 0]
    covariances = within[peaks, programs] - share * within[-1]
    signals = np.array([np.dot(*folds.sums[:, k, spots].astype(np.float64)) for k in programs])
    signals -= within[-1] ** 2 / weights.sum()
    spreads = signals * weights.sum() * share * (1 - share)
    correlations = np.clip(covariances / np.sqrt(np.where(spreads > 0, spreads, np.nan)), -1, 1)
    means = np.bincount(zones, distances, len(_EDGES)) / np.maximum(
        np.bincount(zones, minlength=len(_EDGES)), 1
    )
    return np.array([np.where(correlations > 0, simes(np.array(by_window)), 1), means[peaks], correlations])
