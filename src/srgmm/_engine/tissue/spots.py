"""Sets of spots, cut into shards that functions can be summed over."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .blocks import Blocks

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence

    from ..compute.arrays import Ints
    from ..compute.threads import Threads

R = TypeVar("R")

SUBSET_SIZE = 6000
_JOINED_SIZE = 1500


def add_up(results: Iterable[Any]) -> Any:
    """Sum arrays, or tuples of arrays element by element."""
    results = list(results)
    return tuple(map(sum, zip(*results, strict=True))) if isinstance(results[0], tuple) else sum(results)


def join_small(shards: list[Blocks]) -> list[Blocks]:
    """Join small shards, for one of many jobs that keep the threads busy. Each call has its price."""
    runs: list[list[Blocks]] = []
    for shard in shards:
        if runs and runs[-1][0].values is shard.values and sum(x.n_spots for x in runs[-1]) < _JOINED_SIZE:
            runs[-1].append(shard)
        else:
            runs.append([shard])
    return [run[0] if len(run) == 1 else Blocks.join(run) for run in runs]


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
        if self.n_spots > SUBSET_SIZE:
            return [function(self, *job) for job in jobs]
        return self.threads.map(lambda job: function(self, *job), jobs)


@dataclass(frozen=True)
class Tissue:
    """Three sets of spots, each spread evenly over the tissue. Where spots are few, they coincide."""

    all: Spots  # in the order of `Geometry.path`
    subset: Spots  # enough to search for the clusters
    pilot: Spots  # enough to fit a cluster's hyperparameters; one shard
    n_genes: int
    n_neighbors: int
    threads: Threads


def evenly_spaced(items: Ints, size: int) -> Ints:
    """Take at most `size` of the items, at equal steps."""
    size = min(size, len(items))
    return items[(2 * np.arange(size) + 1) * len(items) // (2 * size)]
