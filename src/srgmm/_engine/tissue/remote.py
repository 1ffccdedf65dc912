"""Spots that live on the workers of a Dask cluster.

Each worker thread gets a run of shards, with the rows of values that their windows touch. Those never
change, so a call sends only the clusters and gets back only sums. If a worker dies, Dask rebuilds its
part from the source or, where it cannot, the fit stops with an error.
"""

from __future__ import annotations

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from dask import annotate, delayed

from ..compute.threads import Threads
from ..compute.workers import await_workers, gather
from .blocks import compact_plans
from .spots import LocalSpots, Spots, add_up

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from .blocks import Blocks, Plan

R = TypeVar("R")


class _Part:
    """Shards that share one array of values. In a list, Dask would count it once for each, and spill them."""

    def __init__(self, shards: list[Blocks]) -> None:
        self.shards = shards

    def __sizeof__(self) -> int:
        arrays = {
            id(field): field for shard in self.shards for field in shard if isinstance(field, np.ndarray)
        }
        return sum(array.nbytes for array in arrays.values())


class _Call:
    """A function and its arguments, in a wrapper that Dask does not look into."""

    def __init__(self, function: Callable[..., Any], *args: Any) -> None:
        self._function, self._args = function, args

    def each(self, part: _Part) -> list[Any]:
        return [self._function(shard, *self._args) for shard in part.shards]

    def sum(self, part: _Part) -> Any:
        return add_up(self.each(part))

    def locally(self, spots: dict[int, list[_Part]]) -> Any:
        args = list(self._args)
        for position, parts in spots.items():
            args[position] = LocalSpots([shard for part in parts for shard in part.shards], Threads())
        return self._function(*args)


class RemoteSpots(Spots):
    """Futures, each of a `_Part`."""

    def __init__(self, client: Any, parts: list[Any], n_spots: int, n_shards: int) -> None:
        self._client, self._parts, self.n_spots, self.n_shards = client, parts, n_spots, n_shards

    def each(self, function: Callable[..., R], *args: Any) -> list[R]:
        """Run on the workers that hold the shards."""
        return [result for part in self._on_parts(_Call(function, *args).each) for result in part]

    def sum(self, function: Callable[..., Any], *args: Any) -> Any:
        """Add within each part before anything is sent."""
        return add_up(self._on_parts(_Call(function, *args).sum))

    def with_all(self, function: Callable[..., R], jobs: Sequence[tuple[Any, ...]]) -> list[R]:
        """Give each job to one worker, which fetches all the parts."""
        futures = []
        for args in ((self, *job) for job in jobs):
            spots = {i: arg._parts for i, arg in enumerate(args) if isinstance(arg, RemoteSpots)}
            call = _Call(function, *(None if i in spots else arg for i, arg in enumerate(args)))
            futures.append(self._client.submit(call.locally, spots, pure=False))
        return gather(self._client, futures)

    def _on_parts(self, function: Callable[[_Part], Any]) -> list[Any]:
        return gather(self._client, self._client.map(function, self._parts, pure=False))


def distribute(values: Chunks, plans: list[list[Plan]], client: Any) -> list[RemoteSpots]:
    """Lay out each set of shards on the workers. Only values already read in this process pass through it."""
    workers = [
        address for address, n_threads in sorted(await_workers(client).items()) for _ in range(n_threads)
    ]
    chunks = values.parts
    if values.client is None:
        chunks = [client.scatter([load()], hash=False)[0] for load in chunks]
    runs = [
        [
            shards[a:b]
            for a, b in pairwise(np.unique(np.arange(len(workers) + 1) * len(shards) // len(workers)))
        ]
        for shards in plans
    ]
    graphs = [
        _build_part(run, chunks, values.bounds, worker)
        for parts in runs
        for run, worker in zip(parts, workers, strict=False)
    ]
    # As one graph, so that each chunk is read once.
    futures = iter(client.compute(graphs, optimize_graph=False))
    return [
        RemoteSpots(
            client, [next(futures) for _ in parts], sum(len(plan.ranks) for plan in shards), len(shards)
        )
        for parts, shards in zip(runs, plans, strict=True)
    ]


def _build_part(shards: list[Plan], chunks: list[Any], bounds: Ints, worker: str) -> Any:
    rows, compact = compact_plans(shards)
    cuts = np.searchsorted(rows, bounds)
    pieces = [
        delayed(np.take, pure=False)(chunk, rows[a:b] - start, axis=0)
        for chunk, start, (a, b) in zip(chunks, bounds, pairwise(cuts), strict=False)
        if b > a
    ]
    with annotate(workers=[worker], allow_other_workers=True):
        return delayed(partial(_assemble, compact), pure=False)(*pieces)


def _assemble(plans: list[Plan], *pieces: Floats) -> _Part:
    values = np.ascontiguousarray(np.vstack([*pieces, np.zeros(pieces[0].shape[1])]))
    return _Part([plan.lay_out().over(values) for plan in plans])
