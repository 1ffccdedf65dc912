"""Sets of spots, cut into shards that functions can be summed over."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .blocks import Plan
from .simd import LANES

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from .arrays import Ints
    from .blocks import Blocks
    from .chunks import Chunks
    from .geometry import Geometry
    from .parallel import Threads

R = TypeVar("R")

PILOT_SIZE = 512
SAMPLE_SIZE = 6000
_LARGEST_SHARD = 4096


def add_up(results: Iterable[Any]) -> Any:
    """Sum arrays, or tuples of arrays element by element."""
    results = list(results)
    return tuple(map(sum, zip(*results, strict=True))) if isinstance(results[0], tuple) else sum(results)


class Spots(ABC):
    """Spots in shards. The shards do not depend on the number of threads, so neither do sums over them."""

    n_spots: int
    n_shards: int

    @abstractmethod
    def each(self, function: Callable[..., R], *args: Any) -> list[R]:
        """Return ``function(shard, *args)`` for each shard."""

    @abstractmethod
    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        """Return `each`, added up."""

    @abstractmethod
    def with_all(self, function: Callable[..., R], jobs: Sequence[tuple[Any, ...]]) -> list[R]:
        """Return ``function(self, *job)`` for each job, run where all of its spots are local."""


class LocalSpots(Spots):
    """Spots in this process."""

    def __init__(self, shards: list[Blocks], threads: Threads) -> None:
        self.shards, self.threads = shards, threads
        self.n_spots, self.n_shards = sum(shard.n_spots for shard in shards), len(shards)

    def each(self, function: Callable[..., R], *args: Any) -> list[R]:
        """Spread the shards over the threads."""
        return self.threads.map(lambda shard: function(shard, *args), self.shards)

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        """Add in the order of the shards."""
        return add_up(self.each(function, *args))

    def with_all(self, function: Callable[..., R], jobs: Sequence[tuple[Any, ...]]) -> list[R]:
        """Run the jobs side by side if there are too few spots for one to keep the threads busy."""
        if self.n_spots > SAMPLE_SIZE:
            return [function(self, *job) for job in jobs]
        return self.threads.map(lambda job: function(self, *job), jobs)


@dataclass(frozen=True)
class Tissue:
    """Three sets of spots, each spread evenly over the tissue. Where spots are few, they coincide."""

    all: Spots  # in the order of `Geometry.path`
    sample: Spots  # enough to search for the clusters
    pilot: Spots  # enough to fit a cluster's hyperparameters; one shard
    n_genes: int
    n_neighbors: int
    threads: Threads


def evenly_spaced(items: Ints, size: int) -> Ints:
    """Take at most `size` of the items, at equal steps."""
    size = min(size, len(items))
    return items[(2 * np.arange(size) + 1) * len(items) // (2 * size)]


def lay_out(values: Chunks, geometry: Geometry, *, distances: bool, client: Any) -> Tissue:
    """Read the values, and lay out the spots in this process or on the workers of `client`."""
    path, order = geometry.path, geometry.order
    sizes = sorted({min(size, len(path)) for size in (len(path), SAMPLE_SIZE, PILOT_SIZE)})
    plans = [
        [Plan.of(geometry, shard, distances=distances) for shard in _shards(spots)]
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
