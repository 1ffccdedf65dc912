"""Many spots as one image, which is far quicker to draw than a tile for each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SMALLEST_SPOT = 1.5  # pixels across; a smaller one could fall between them
_COVERING = 1.3  # spots across a pixel that averages them, so that a lattice leaves none empty


class Raster:
    """Pixels of about a `side`. Each shows the spot that covers it or, if spots are small, their mean."""

    def __init__(self, xy: NDArray[np.float64], corners: NDArray[np.float64], side: float) -> None:
        from scipy.spatial import KDTree

        radius = float(np.linalg.norm(corners, axis=1).max())
        self._averages = 2 * radius < _SMALLEST_SPOT * side
        side = max(side, _COVERING * 2 * radius) if self._averages else side
        low = xy.min(axis=0) - radius
        width, height = (np.ptp(xy, axis=0) + 2 * radius) // side + 1
        self._shape = int(height), int(width)
        self.extent = low[0], low[0] + width * side, low[1] + height * side, low[1]
        if self._averages:
            x, y = (((axis - start) / side).astype(np.int32) for axis, start in zip(xy.T, low, strict=True))
            self._places = y * int(width) + x  # of each spot, a pixel
        else:
            centers = low + side * (np.indices(self._shape)[::-1].reshape(2, -1).T + 0.5)
            self._places = KDTree(xy).query(centers, distance_upper_bound=radius)[1]  # of each pixel, a spot

    def image(self, values: NDArray[Any]) -> NDArray[np.float32]:
        """Return ``(rows, columns)`` for a value of each spot. Where there is none, it is NaN."""
        if not self._averages:
            return np.append(values, np.nan).astype(np.float32)[self._places].reshape(self._shape)
        known, size = np.isfinite(values), self._shape[0] * self._shape[1]
        counts, sums = (np.bincount(self._places, x, size) for x in (known, np.where(known, values, 0)))
        return (sums / np.where(counts > 0, counts, np.nan)).astype(np.float32).reshape(self._shape)
