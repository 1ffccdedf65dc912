"""A map on the spots, with each band shrunk by its share of noise.

Shrinking Haar coefficients would draw the edges of the bins. So each level of bins is interpolated from the
next coarser one, and only what it adds to that is shrunk.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..counts.residuals import sum_by

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.geometry import Geometry
    from .nesting import Nesting

_N_NEAREST = 6  # the bins that surround a point


class _Level(NamedTuple):
    """The bins that the cuts of one band and all coarser ones make."""

    bins: Ints  # (spots,)
    centers: Floats  # (bins, dimensions)
    sections: Ints  # (bins,)
    means: Floats  # (bins, K)
    gains: Floats  # (bins, K)


def denoise(maps: Floats, gains: Floats, depths: Floats, geometry: Geometry, nesting: Nesting) -> Floats:
    """Return the maps ``(spots, K)`` per unit of depth. `gains` ``(K, bands)`` hold at the mean depth."""
    points, places = geometry.points.copy(), np.argsort(nesting.order)
    points[:, 0] += 10 * np.ptp(points) * geometry.sections  # so that a bin's nearest are of its section

    gains = gains[:, np.minimum(np.arange(nesting.bands.max() + 1), gains.shape[1] - 1)]  # strata have fewer

    def level(band: int) -> _Level:
        bins = nesting.bins(nesting.bands >= band)[places]
        sizes, weights = np.bincount(bins), np.bincount(bins, depths)[:, None]
        signal = gains[:, band] * weights / weights.mean()
        return _Level(
            bins,
            centers=sum_by(bins, points) / sizes[:, None],
            sections=sum_by(bins, geometry.sections) // sizes,
            means=sum_by(bins, maps) / weights,
            gains=signal / (signal + 1 - gains[:, band]),
        )

    coarse = level(gains.shape[1] - 1)
    estimate = coarse.gains * coarse.means
    for fine in map(level, range(gains.shape[1] - 2, -1, -1)):
        spread = _interpolation(coarse, fine)
        estimate, coarse = spread @ estimate + fine.gains * (fine.means - spread @ coarse.means), fine
    return estimate[coarse.bins]


def _interpolation(source: _Level, target: _Level) -> sparse.csr_array:
    """Weigh the nearest bins. Weights fall to zero at the next one, so it is no matter how ties fall."""
    shape, n_nearest = (len(target.centers), len(source.centers)), min(_N_NEAREST + 1, len(source.centers))
    distances, nearest = KDTree(source.centers).query(target.centers, list(range(1, n_nearest + 1)))
    weights = (1 - distances / (distances[:, -1:] + 1e-9)) ** 2
    weights *= source.sections[nearest] == target.sections[:, None]
    weights /= weights.sum(axis=1, keepdims=True) + 1e-6
    return sparse.csr_array((weights.ravel(), nearest.ravel(), np.arange(shape[0] + 1) * n_nearest), shape)
