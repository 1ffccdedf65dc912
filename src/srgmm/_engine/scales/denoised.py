"""A map on the spots, with each band shrunk by its share of noise.

Shrinking Haar coefficients would draw the edges of the bins. So each level of bins is interpolated from the
next coarser one, and only what it adds to that is shrunk.
"""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from ..compute.memory import maps_at_once
from ..tissue.apart import set_apart

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.threads import Threads
    from ..tissue.geometry import Outline
    from .nesting import Nesting

_N_NEAREST = 6  # the bins that surround a point
_BINS_AT_ONCE = 4096


class _Level(NamedTuple):
    """The bins that the cuts of one band and all coarser ones make, in the order of the nesting."""

    starts: Ints  # (bins,) places in that order
    centers: Floats  # (bins, dimensions)
    sections: Ints  # (bins,)
    depths: Floats  # (bins,)


class Denoiser:
    """The bins of each band, and the interpolations between them."""

    def __init__(self, depths: Floats, outline: Outline, nesting: Nesting, threads: Threads) -> None:
        order, n_bands = nesting.order, int(nesting.bands.max()) + 1
        sections, depths = outline.sections[order], depths[order]
        points = set_apart(outline.points[order] / (np.ptp(outline.points) or 1), sections)

        def level(band: int) -> _Level:
            starts = np.flatnonzero(np.diff(nesting.bins(nesting.bands >= band), prepend=-1))
            centers = np.add.reduceat(points, starts) / np.diff(starts, append=len(order))[:, None]
            return _Level(starts, centers, sections[starts], np.add.reduceat(depths, starts))

        levels, self._threads = threads.map(level, range(n_bands), maps_at_once(len(order))), threads
        self._order, self._roots, self._depths = order, np.sqrt(depths), [level.depths for level in levels]
        self._spreads = threads.map(lambda pair: _interpolation(pair[1], pair[0], threads), pairwise(levels))
        self._children = [np.searchsorted(fine.starts, coarse.starts) for fine, coarse in pairwise(levels)]

    @property
    def n_bands(self) -> int:
        """The number of bands of the sections. Strata can have fewer."""
        return len(self._depths)

    def __call__(self, values: Floats, gains: Floats) -> Floats:
        """Return a sum of residuals denoised, per unit of depth. The `gains` hold at the mean depth."""
        sums = [values[self._order] * self._roots]  # the finest bins are the spots
        for starts in self._children:
            sums.append(np.add.reduceat(sums[-1], starts))
        estimate = coarser = np.zeros(len(sums[-1]))
        for band in reversed(range(self.n_bands)):
            if band < len(self._spreads):
                estimate, coarser = self._spreads[band] @ estimate, self._spreads[band] @ coarser
            weights, gain = self._depths[band], gains[min(band, len(gains) - 1)]
            means, signal = sums[band] / weights, weights * (gain / weights.mean())
            estimate, coarser = estimate + signal / (signal + (1 - gain)) * (means - coarser), means
        denoised = np.empty(len(estimate))
        denoised[self._order] = estimate
        return denoised

    def clusters(self, sums: Floats, gains: Floats, background: Bools) -> np.ndarray:
        """Denoise the `sums` ``(spots, K)`` of all clusters but the background, in float32."""
        maps = np.zeros(sums.shape, np.float32, order="F")

        def fill(k: int) -> None:
            maps[:, k] = self(sums[:, k], gains[k])

        self._threads.map(fill, np.flatnonzero(~background).tolist(), maps_at_once(len(sums)))
        return maps


def _interpolation(source: _Level, target: _Level, threads: Threads) -> sparse.csr_array:
    """Weigh the nearest bins. Weights fall to zero at the next one, so it is no matter how ties fall."""
    tree, n_nearest = KDTree(source.centers), min(_N_NEAREST + 1, len(source.centers))
    shape = len(target.centers), n_nearest
    weights, nearest = np.empty(shape), np.empty(shape, np.int32)

    def fill(start: int) -> None:
        run = slice(start, start + _BINS_AT_ONCE)
        distances, nearest[run] = tree.query(target.centers[run], list(range(1, n_nearest + 1)))
        raw = (1 - distances / (distances[:, -1:] + 1e-12)) ** 2
        raw *= source.sections[nearest[run]] == target.sections[run, None]
        weights[run] = raw / (raw.sum(axis=1, keepdims=True) + 1e-6)

    threads.map(fill, range(0, shape[0], _BINS_AT_ONCE))
    starts = np.arange(shape[0] + 1, dtype=np.int32) * n_nearest
    return sparse.csr_array((weights.ravel(), nearest.ravel(), starts), (shape[0], len(source.centers)))
