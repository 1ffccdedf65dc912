"""Small groups of adjacent spots, which stand in for them in the covariances of large samples."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..counts.residuals import sum_by
from .geometry import Outline

if TYPE_CHECKING:
    from ..compute.arrays import Ints
    from ..compute.threads import Threads
    from .geometry import Geometry


class Pools(NamedTuple):
    """Each pool is *held* by one of its spots, and they are numbered in the order of those."""

    geometry: Geometry
    of_spots: Ints  # (spots,)
    holders: Ints  # (pools,)

    @classmethod
    def of_single_spots(cls, geometry: Geometry) -> Pools:
        """Make each spot a pool."""
        spots = np.arange(len(geometry.path))
        return cls(geometry, spots, spots)


def pool_spots(outline: Outline, bins: Ints, width: int, threads: Threads) -> Pools:
    """Pool the `bins` of the nested order. `width` is as for `Outline.geometry`."""
    lengths = np.bincount(bins)
    firsts = outline.nested[np.cumsum(lengths) - lengths]
    runs, of_spots = np.argsort(firsts), np.empty(len(bins), np.int64)
    of_spots[outline.nested] = np.repeat(np.argsort(runs), lengths)
    centers = sum_by(of_spots, outline.points) / lengths[runs, None]
    pooled = Outline(centers, outline.sections[firsts[runs]], runs.__getitem__, threads).geometry(width)
    return Pools(pooled, of_spots, firsts[runs])
