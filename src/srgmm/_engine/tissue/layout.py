"""Cut the spots into shards, and put them in this process or on Dask workers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.simd import LANES
from .blocks import Plan
from .spots import SAMPLE_SIZE, LocalSpots, Tissue, evenly_spaced

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compute.arrays import Ints
    from ..compute.chunks import Chunks
    from .geometry import Geometry
    from .spots import Spots

PILOT_SIZE = 512
_LARGEST_SHARD = 4096


def lay_out(
    values: Chunks, geometry: Geometry, *, distances: bool, client: Any, pilot_size: int = PILOT_SIZE
) -> Tissue:
    """Read the values, and lay out the spots in this process or on the workers of `client`."""
    path, order = geometry.path, geometry.order
    sizes = sorted({min(size, len(path)) for size in (len(path), SAMPLE_SIZE, pilot_size)})
    plans = [
        [
            Plan.of(geometry, shard, distances=distances)
            for shard in ([spots] if len(spots) <= pilot_size else _shards(spots))
        ]
        for spots in (path[np.isin(path, evenly_spaced(order, size))] for size in sizes)
    ]
    sets: Sequence[Spots]
    if client is None:
        dense, threads = values.to_dense(spare_rows=1), values.threads
        sets = [
            LocalSpots(threads.map(lambda plan: plan.lay_out(dense), shards), threads) for shards in plans
        ]
    else:
        from .remote import distribute

        sets = distribute(values, plans, client)
    sample = sets[sizes.index(min(SAMPLE_SIZE, len(path)))]
    return Tissue(sets[-1], sample, sets[0], values.n_columns, geometry.neighbors.shape[1], values.threads)


def _shards(spots: Ints) -> list[Ints]:
    """Cut at whole blocks into a power of two of shards, which divides well among threads."""
    n_shards = 2 ** math.ceil(math.log2(max(len(spots) / PILOT_SIZE, 1)))
    n_shards = min(n_shards, max(32, math.ceil(len(spots) / _LARGEST_SHARD)))
    return np.split(spots, np.arange(1, n_shards) * math.ceil(len(spots) / LANES) // n_shards * LANES)
