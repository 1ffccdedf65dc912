"""The shape that lets a section's spots cover the tissue."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import NDArray

_N_PROBES = 5_000
_MOST_SEARCHED, _N_PATCHES = 200_000, 64  # of more spots, only some of 64 × 64 patches are looked at


def tile(xy: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the corners of one spot around the origin: the cell of a lattice, or else a disc."""
    from scipy.spatial import KDTree

    if len(xy) > _MOST_SEARCHED:
        x, y = ((_N_PATCHES - 1) * (axis - axis.min()) // (np.ptp(axis) or 1) for axis in xy.T)
        lots = np.random.default_rng(0).random(_N_PATCHES**2)[(x * _N_PATCHES + y).astype(np.intp)]
        xy = xy[lots <= np.partition(lots, _MOST_SEARCHED)[_MOST_SEARCHED]]
    points = np.unique(xy[:, 0] + 1j * xy[:, 1])
    if len(points) == 1:
        return _polygon(16, width=1)
    plane = np.column_stack([points.real, points.imag])
    probes = np.random.default_rng(0).permutation(len(points))[:_N_PROBES]
    distances, neighbors = KDTree(plane, balanced_tree=False).query(plane[probes], k=min(5, len(points)))
    steps = points[neighbors[:, 1:]] - points[probes, None]
    adjacent = steps[distances[:, 1:] < 1.25 * np.median(distances[:, 1])]
    for n_sides in (4, 6):
        # On a lattice, the steps to adjacent spots all point the same way once their angle is multiplied.
        order = np.exp(1j * n_sides * np.angle(adjacent)).mean()
        if abs(order) > 0.6:
            return _polygon(n_sides, width=np.median(abs(adjacent)), angle=np.angle(order) / n_sides)
    # Discs of this width cover three quarters of an area of randomly scattered points.
    return _polygon(16, width=1.25 * np.median(distances[:, -1]))


def _polygon(n_sides: int, *, width: float, angle: float = 0) -> NDArray[np.float64]:
    """Return a regular polygon, `width` across its flats, with one side facing `angle`."""
    corners = angle + np.pi * (2 * np.arange(n_sides) + 1) / n_sides
    return width / (2 * np.cos(np.pi / n_sides)) * np.column_stack([np.cos(corners), np.sin(corners)])
