"""Cut the spots into shards, and put them in this process or on Dask workers."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..compute.simd import LANES
from .blocks import Plan, compact_plans
from .spots import SUBSET_SIZE, LocalSpots, Tissue, evenly_spaced, join_small

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from ..compute.threads import Threads
    from .blocks import Blocks
    from .geometry import Geometry
    from .spots import Spots

PILOT_SIZE = 512
_LARGEST_SHARD = 4096


def lay_out(values: Chunks, geometry: Geometry, *, distances: bool, client: Any) -> Tissue:
    """Read the values, and lay out the spots in this process or on the workers of `client`."""
    plans, threads = _plans(geometry, [PILOT_SIZE, SUBSET_SIZE], distances=distances), values.threads
    if client is None:
        template = Template(geometry, [threads.map(Plan.lay_out, shards) for shards in plans])
        return template.fill(threads, values.to_dense(spare_rows=1))
    from .remote import distribute

    return _tissue(distribute(values, plans, client), values.n_columns, geometry, threads)


class Template(NamedTuple):
    """Spots laid out in this process without their values, so that several sets of genes can share it."""

    geometry: Geometry
    sets: list[list[Blocks]]  # the shards of ever more spots

    @classmethod
    def for_many_jobs(cls, geometry: Geometry, pilot_size: int) -> Template:
        """Lay out the pilot spots and all spots, in few shards."""
        plans = _plans(geometry, [pilot_size], distances=True)
        return cls(geometry, [join_small([plan.lay_out() for plan in shards]) for shards in plans])

    @classmethod
    def of_pilots(cls, geometry: Geometry, pilot_size: int) -> tuple[Ints, Template]:
        """Lay out the pilot spots alone. Also returns the only spots whose values they need."""
        rows, [plan] = compact_plans([Plan.of(geometry, _spread(geometry, pilot_size), distances=True)])
        return rows, cls(geometry, [[plan.lay_out()]])

    def fill(self, threads: Threads, *values: Floats) -> Tissue:
        """Put in the arguments of `Blocks.over`."""
        sets = [LocalSpots([shard.over(*values) for shard in shards], threads) for shards in self.sets]
        return _tissue(sets, values[0].shape[1], self.geometry, threads)


def _plans(geometry: Geometry, sizes: list[int], *, distances: bool) -> list[list[Plan]]:
    """Plan the shards of so many spots, and of all, as far as those differ. The first are in one shard."""
    return [
        [Plan.of(geometry, x, distances=distances) for x in ([spots] if n <= sizes[0] else _shards(spots))]
        for n in sorted({min(size, len(geometry.path)) for size in (*sizes, len(geometry.path))})
        for spots in [_spread(geometry, n)]
    ]


def _spread(geometry: Geometry, n_spots: int) -> Ints:
    """Take spots from all over the tissue, in the order of the path."""
    return geometry.path[np.isin(geometry.path, evenly_spaced(geometry.order, n_spots))]


def _tissue(sets: Sequence[Spots], n_genes: int, geometry: Geometry, threads: Threads) -> Tissue:
    subset = [spots for spots in sets if spots.n_spots <= SUBSET_SIZE][-1]
    return Tissue(sets[-1], subset, sets[0], n_genes, geometry.neighbors.shape[1], threads)


def _shards(spots: Ints) -> list[Ints]:
    """Cut at whole blocks into a power of two of shards, which divides well among threads."""
    n_shards = 2 ** math.ceil(math.log2(max(len(spots) / PILOT_SIZE, 1)))
    n_shards = min(n_shards, max(32, math.ceil(len(spots) / _LARGEST_SHARD)))
    return np.split(spots, np.arange(1, n_shards) * math.ceil(len(spots) / LANES) // n_shards * LANES)
