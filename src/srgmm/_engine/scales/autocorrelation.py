"""Test whether a map has anything to do with position."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from ..counts.residuals import sum_by

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.geometry import Geometry
    from .nesting import Nesting

_N_NEIGHBORS = 4  # earlier ones, which are most of a spot's adjacent pairs


def spatial_pvalues(maps: Floats, geometry: Geometry, nesting: Nesting) -> Floats:
    """Ask whether adjacent places are high together. `maps` is ``(spots, K)``.

    The places are pairs of neighbouring spots, and the two halves of each cut. If spots are exchangeable,
    the products over pairs have mean zero and are uncorrelated. The neighbours are one test, each band with
    all those coarser is another, and the best is corrected by Bonferroni.
    """
    spots, slots = np.nonzero(geometry.neighbors[:, :_N_NEIGHBORS] >= 0)
    others = geometry.neighbors[spots, slots]
    closeness = np.exp(-np.square(geometry.points[spots] - geometry.points[others]).sum(axis=1) / 8)
    section_means = sum_by(geometry.sections, maps) / np.bincount(geometry.sections)[:, None]
    roots, pvalues = np.sqrt(nesting.sum_halves(np.ones(len(maps)))), []
    for values in (maps - section_means[geometry.sections]).T:
        near = _z(closeness * values[spots], closeness * values[others], np.zeros_like(spots))
        first, second = nesting.sum_halves(values) / roots
        z = np.append(near, _z(first, second, nesting.bands))
        pvalues.append(min(len(z) * ndtr(-z.max()), 1.0))
    return np.array(pvalues)


def _z(first: Floats, second: Floats, bands: Ints) -> Floats:
    """Normalise the sum of products from each band up by its own scatter, which holds for any tails."""
    total, scatter, left, right = (
        np.bincount(bands, x) for x in (first * second, (first * second) ** 2, first**2, second**2)
    )
    variance = np.maximum(scatter, left * right / np.maximum(np.bincount(bands), 1))
    return np.cumsum(total[::-1]) / np.sqrt(np.cumsum(variance[::-1]) + 1e-300)
