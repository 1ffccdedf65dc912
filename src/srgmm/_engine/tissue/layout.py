"""Cut the spots into shards, and put them in this process or on Dask workers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.simd import LANES
from ..compute.threads import Threads
from .blocks import Plan
from .spots import SAMPLE_SIZE, LocalSpots, Tissue, evenly_spaced

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from .geometry import Geometry
    from .spots import Spots

PILOT_SIZE = 512
_LARGEST_SHARD = 4096


def lay_out(values: Chunks, geometry: Geometry, *, distances: bool, client: Any) -> Tissue:
    """Read the values, and lay out the spots in this process or on the workers of `client`."""
    plans = _plans(geometry, PILOT_SIZE, distances=distances)
    sets: Sequence[Spots]
    if client is None:
        dense, threads = values.to_dense(spare_rows=1), values.threads
        sets = [LocalSpots(threads.map(lambda plan: plan.lay_out(dense), x), threads) for x in plans]
    else:
        from .remote import distribute

        sets = distribute(values, plans, client)
    return _tissue(sets, values.n_columns, geometry, values.threads)


class Frame:
    """Spots laid out in this process without their values, so that several sets of genes can share it."""

    def __init__(self, geometry: Geometry, pilot_size: int) -> None:
        self._geometry, no_values = geometry, np.empty((len(geometry.path) + 1, 0))
        self._sets = [
            LocalSpots([plan.lay_out(no_values) for plan in plans], Threads()).joined().shards
            for plans in _plans(geometry, pilot_size, distances=True)
        ]

    def fill(self, values: Floats, threads: Threads) -> Tissue:
        """Put in values ``(spots + 1, genes)``, whose last row is zero."""
        sets = [
            LocalSpots([shard._replace(values=values) for shard in shards], threads) for shards in self._sets
        ]
        return _tissue(sets, values.shape[1], self._geometry, threads)


def _plans(geometry: Geometry, pilot_size: int, *, distances: bool) -> list[list[Plan]]:
    """Plan the shards of the pilot spots, of the sample and of all spots, as far as those differ."""
    path, order = geometry.path, geometry.order
    sizes = sorted({min(size, len(path)) for size in (len(path), SAMPLE_SIZE, pilot_size)})
    return [
        [
            Plan.of(geometry, shard, distances=distances)
            for shard in ([spots] if len(spots) <= pilot_size else _shards(spots))
        ]
        for spots in (path[np.isin(path, evenly_spaced(order, size))] for size in sizes)
    ]


def _tissue(sets: Sequence[Spots], n_genes: int, geometry: Geometry, threads: Threads) -> Tissue:
    sample = [spots for spots in sets if spots.n_spots <= SAMPLE_SIZE][-1]
    return Tissue(sets[-1], sample, sets[0], n_genes, geometry.neighbors.shape[1], threads)


def _shards(spots: Ints) -> list[Ints]:
    """Cut at whole blocks into a power of two of shards, which divides well among threads."""
    n_shards = 2 ** math.ceil(math.log2(max(len(spots) / PILOT_SIZE, 1)))
    n_shards = min(n_shards, max(32, math.ceil(len(spots) / _LARGEST_SHARD)))
    return np.split(spots, np.arange(1, n_shards) * math.ceil(len(spots) / LANES) // n_shards * LANES)
