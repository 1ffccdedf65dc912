"""Test whether a map has anything to do with position."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr

from ..counts.residuals import sum_by

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.geometry import Geometry
    from .nesting import Nesting

_N_NEIGHBORS = 4  # earlier ones, which are most of a spot's adjacent pairs


def spatial_log_pvalues(maps: Floats, geometry: Geometry, nesting: Nesting, groups: Ints) -> Floats:
    """Ask for each map ``(spots, K)`` whether adjacent places are high together. Returns ``(groups, K)``.

    The places are pairs of neighbouring spots, and the two halves of each cut. If spots are exchangeable,
    the products over pairs have mean zero and are uncorrelated. The neighbours are one test, each band with
    all those coarser is another, and the best is corrected by Bonferroni. Each section lies in one group.
    """
    spots, slots = np.nonzero(geometry.neighbors[:, :_N_NEIGHBORS] >= 0)
    others, n_groups = geometry.neighbors[spots, slots], int(groups.max()) + 1
    closeness = np.exp(-np.square(geometry.points[spots] - geometry.points[others]).sum(axis=1) / 8)
    section_means = sum_by(geometry.sections, maps) / np.bincount(geometry.sections)[:, None]
    roots, cut_groups = (
        np.sqrt(nesting.sum_halves(np.ones(len(maps)))),
        groups[nesting.order[nesting.middles]],
    )
    columns = []
    for values in (maps - section_means[geometry.sections]).T:
        near = _z(closeness * values[spots], closeness * values[others], groups[spots], 0 * spots, n_groups)
        first, second = nesting.sum_halves(values) / roots
        z = np.hstack([near, _z(first, second, cut_groups, nesting.bands, n_groups)])
        columns.append(np.minimum(np.log(z.shape[1]) + log_ndtr(-z.max(axis=1)), 0))
    return np.column_stack(columns)


def _z(first: Floats, second: Floats, groups: Ints, bands: Ints, n_groups: int) -> Floats:
    """Normalise the sum of products from each band up by its own scatter, which holds for any tails."""
    n_bands = int(bands.max()) + 1
    count, total, scatter, left, right = (
        np.bincount(groups * n_bands + bands, x, n_groups * n_bands).reshape(n_groups, n_bands)[:, ::-1]
        for x in (None, first * second, (first * second) ** 2, first**2, second**2)
    )
    variance = np.maximum(scatter, left * right / np.maximum(count, 1))
    return np.cumsum(total, axis=1) / np.sqrt(np.cumsum(variance, axis=1) + 1e-300)
