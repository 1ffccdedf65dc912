"""How much of a map is explained by what the assay did: depth, the tissue's edge, and fields of view.

Each measure is a share of the variance of maps ``(spots, k)`` that are centred in each section.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints

_N_DEPTHS = 10
_RIMS = (0.03, 0.08, 0.16, 0.3)  # the outermost shares of a section's spots; the rest is its inside
_SPOTS_IN_PIXEL = 3  # fewer would leave holes among cells, which lie at random
_MOST_PIXELS = 1000  # along a side
_PLACES = (0.04, 0.09, 0.18, 0.36, 0.64, 0.82, 0.91, 0.96)  # along a field's side; its borders differ most
_FEWEST_FIELDS = 4


def explained_by(groups: Ints, maps: Floats) -> Floats:
    """Return the share of each map's variance that lies between the groups, beyond what chance puts there."""
    codes = np.unique(groups, return_inverse=True)[1]
    sizes, centred = np.bincount(codes), maps - maps.mean(axis=0)
    sums = sparse.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes))))) @ centred
    total = np.square(centred).sum(axis=0)
    within = (total - (sums**2).T @ (1 / sizes)) / max(len(codes) - len(sizes), 1)
    has_spread = (total > 0) & (len(codes) > len(sizes))
    return np.where(has_spread, 1 - within * (len(codes) - 1) / np.where(has_spread, total, 1), 0).clip(0, 1)


def by_depth(maps: Floats, totals: Floats, sections: Ints) -> Floats:
    """Measure how the maps follow the spots' total counts."""
    return explained_by((_N_DEPTHS * _quantiles(totals, sections)).astype(np.int64), maps)


def by_edge(maps: Floats, points: Floats, sections: Ints) -> Floats:
    """Measure how the maps follow the rim of the tissue, all the way round."""
    distances = np.zeros(len(points))
    for section in np.unique(sections):
        distances[sections == section] = _to_edge(points[sections == section, :2])
    return explained_by(np.searchsorted(_RIMS, _quantiles(distances, sections)), maps)


def by_fields(maps: Floats, points: Floats, fields: Ints, sections: Ints) -> Floats:
    """Measure how the maps repeat in every field of view, or step from one to the next.

    Any large region differs between fields. So steps count only beyond what squares explain that are as
    large as the fields, and straddle their borders.
    """
    if fields.max() + 1 < _FEWEST_FIELDS:
        return np.zeros(maps.shape[1])
    low, high = np.full((2, fields.max() + 1, 2), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(low, fields, points[:, :2])
    np.maximum.at(high, fields, points[:, :2])
    side = np.maximum(np.quantile(high - low, 0.75, axis=0), 1e-300)
    within = np.clip((points[:, :2] - low[fields]) / side, 0, 1 - 1e-9)
    repeated = explained_by(np.searchsorted(_PLACES, within) @ [len(_PLACES) + 1, 1], maps)
    corners = np.round((low[fields] - low.min(axis=0)) / side + np.round(within)).astype(np.int64)
    straddling = explained_by(
        np.column_stack([sections, corners]) @ (corners.max() + 1) ** np.array([2, 1, 0]), maps
    )
    return np.maximum(repeated, (explained_by(fields, maps) - straddling) / np.maximum(1 - straddling, 0.2))


def _quantiles(values: Floats, sections: Ints) -> Floats:
    """Return the share of a spot's section that has a lower value."""
    shares = np.zeros(len(values))
    for section in np.unique(sections):
        own = values[sections == section]
        shares[sections == section] = np.searchsorted(np.sort(own), own) / len(own)
    return shares


def _to_edge(points: Floats) -> Floats:
    """Return each spot's distance from the outermost spots, which are found on a coarse raster."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    if len(points) < 20 or not np.ptp(points, axis=0).all():
        return np.zeros(len(points))
    reach = np.median(KDTree(points).query(points[:: 1 + len(points) // 2000], k=[10])[0])
    side = max(reach * np.sqrt(np.pi * _SPOTS_IN_PIXEL / 10), np.ptp(points, axis=0).max() / _MOST_PIXELS)
    places = (points - points.min(axis=0)) / side + 3
    raster = np.zeros(places.max(axis=0).astype(np.int64) + 4, dtype=bool)
    raster[tuple(places.astype(np.int64).T)] = True
    tissue = ndimage.binary_fill_holes(ndimage.binary_closing(raster, np.ones((3, 3))))
    # Points outside the tissue, moved in until they are half a pixel from a spot, trace its outline.
    outside = np.argwhere(ndimage.binary_dilation(tissue) & ~tissue) + 0.5
    gaps, nearest = KDTree(places).query(outside)
    outline = places[nearest] + (outside - places[nearest]) * (0.5 / gaps[:, None])
    return KDTree(outline).query(places)[0]
