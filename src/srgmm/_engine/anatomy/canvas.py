"""A section as an image, so that spots, bins, beads and cells can all be treated alike."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from ..compute.cached import cached

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats

_FINEST = 2.0  # pixels to a spacing
_MOST_PIXELS = 2**22  # or two for each spot, if that is more
_BRIDGED = 2.0  # in spacings, the radius of the largest gap between spots that still counts as tissue
_OVERHANG = 0.55  # in spacings, how far the tissue reaches beyond its last spots
_N_PROBES = 10_000
_PIXELS_AT_ONCE = 2**19


def spacing_of(points: Floats) -> float:
    """Return the usual distance to the fourth nearest position: a lattice's pitch, or a cell's width."""
    probes = points[:: 1 + len(points) // _N_PROBES]
    gaps = KDTree(points, balanced_tree=False).query(probes, 12)[0]
    fourth = np.sort(np.where(gaps > 0, gaps, np.inf), axis=1)[:, 3]
    return (
        float(np.median(fourth[np.isfinite(fourth)])) if np.isfinite(fourth).any() else np.ptp(points) or 1.0
    )


def without_flat_axis(points: Floats) -> Floats:
    """Make a plane of a flat volume. Outlines are in the first two of the axes that remain."""
    is_flat = np.ptp(points, axis=0) == 0
    return points[:, np.argsort(is_flat, kind="stable")[: max(np.count_nonzero(~is_flat), 2)]]


class Canvas:
    """The pixels around a section's spots. Rows and columns that are far from all spots are left out."""

    def __init__(self, points: Floats, n_jobs: int) -> None:
        self.points = without_flat_axis(points)
        self.n_jobs = n_jobs
        self.spacing = spacing_of(self.points)
        # Layers that lie far apart are adjacent all the same.
        gaps = [np.diff(np.unique(axis)) for axis in self.points.T]
        units = np.array([max(self.spacing, np.median(own) if len(own) else 0) for own in gaps])
        self._origin = self.points.min(axis=0)
        self._scaled = (self.points - self._origin) / units

        self.fineness = _FINEST
        while True:
            margin = int(np.ceil(_BRIDGED * self.fineness)) + 1
            places = np.floor(self._scaled * self.fineness + 1e-6).astype(np.int64).T
            self._lines = [
                np.unique(np.unique(own)[:, None] + np.arange(-margin, margin + 1)) for own in places
            ]
            self.shape = tuple(map(len, self._lines))
            if np.prod(self.shape, dtype=float) <= max(_MOST_PIXELS, 2 * len(points)):
                break
            self.fineness *= 0.9
        self.steps = units / self.fineness
        self.pixels = tuple(
            line.searchsorted(own) for line, own in zip(self._lines, places, strict=True)
        )  # of the spots

    def locate(self, indices: Floats) -> Floats:
        """Return the coordinates of some places ``(n, axes)`` in the image, which need not be whole."""
        places = [
            np.interp(own, range(len(line)), line) for own, line in zip(indices.T, self._lines, strict=True)
        ]
        return self._origin + (np.transpose(places) + 0.5) * self.steps

    @cached
    def _nearest(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pixel's nearest spot, and the distance to it in spacings, which is infinite if it is far."""
        tree = KDTree(self._scaled, balanced_tree=False)
        size = int(np.prod(self.shape))
        owners, distances = np.empty(size, np.int32), np.empty(size, np.float32)
        for start in range(0, size, _PIXELS_AT_ONCE):
            run = np.arange(start, min(start + _PIXELS_AT_ONCE, size))
            places = np.transpose(list(map(np.take, self._lines, np.unravel_index(run, self.shape))))
            centers = (places + 0.5) / self.fineness
            distances[run], owners[run] = tree.query(
                centers, distance_upper_bound=_BRIDGED, workers=self.n_jobs
            )
        return owners.reshape(self.shape), distances.reshape(self.shape)

    @cached
    def is_tissue(self) -> Bools:
        """Mark the pixels that spots cover, by a morphological closing."""
        depths = ndimage.distance_transform_edt(np.isfinite(self._nearest[1])) - 0.5
        is_tissue = depths > (_BRIDGED - _OVERHANG) * self.fineness
        is_tissue[self.pixels] = True
        return is_tissue

    def paint(self, is_on: Bools) -> Bools:
        """Mark the tissue that is nearest to some spots."""
        image = np.append(is_on, False)[self._nearest[0]] & self.is_tissue
        image[tuple(own[is_on] for own in self.pixels)] = True
        return image

    def around(self, values: Floats, width: float) -> tuple[Floats, float]:
        """Return each spot's Gaussian sum of `values`, and its own weight in that. `width` is in spacings."""
        sigma = width * self.fineness
        image = np.zeros(self.shape, np.float32)
        np.add.at(image, self.pixels, values.astype(np.float32))
        own = ndimage.gaussian_filter1d([1.0], sigma, mode="constant", truncate=3)[0] ** image.ndim
        return ndimage.gaussian_filter(image, sigma, mode="constant", truncate=3)[self.pixels], float(own)
