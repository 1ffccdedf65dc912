"""A matrix that is only ever touched a run of rows at a time, in this process or on Dask workers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator

    from .arrays import Floats, Ints
    from .threads import Threads

_CHUNKS_PER_THREAD = 8


@dataclass(frozen=True)
class Chunks:
    """Runs of rows. Each part is a function that loads one or, with a `client`, a Dask ``Delayed``."""

    parts: list[Any]
    bounds: Ints  # (parts + 1,) where each run starts
    n_columns: int
    threads: Threads
    client: Any = None

    @property
    def n_rows(self) -> int:
        """The number of rows in all."""
        return int(self.bounds[-1])

    def apply(self, function: Callable[..., Any], *per_row: np.ndarray) -> Chunks:
        """Replace each chunk by ``function(chunk, *the same rows of each array)``, when it is next loaded."""
        defer: Any = partial(partial, _load_and_apply, function)
        if self.client is not None:
            from dask import delayed

            defer = delayed(function, pure=False)
        runs = zip(self.parts, pairwise(self.bounds), strict=True)
        return replace(self, parts=[defer(part, *(x[a:b] for x in per_row)) for part, (a, b) in runs])

    def stream(self) -> Iterator[Any]:
        """Load the chunks into this process in order, a few at a time. Meant for the results of `apply`."""
        if self.client is not None:
            from .workers import stream

            yield from stream(self.client, self.parts)
            return
        size = _CHUNKS_PER_THREAD * self.threads.n_jobs
        for start in range(0, len(self.parts), size):
            yield from self.threads.map(lambda load: load(), self.parts[start : start + size])

    def compute(self) -> list[Any]:
        """Load all chunks into this process."""
        return list(self.stream())

    def loaded(self) -> Chunks:
        """Keep the chunks in this process, for several passes."""
        return replace(self, parts=[chunk.copy for chunk in self.stream()], client=None)

    def to_dense(self, spare_rows: int = 0) -> Floats:
        """Assemble the local chunks as one array, followed by some rows of zeros."""
        dense = np.zeros((self.n_rows + spare_rows, self.n_columns))
        self.apply(lambda chunk, rows: np.copyto(rows, chunk), dense).compute()
        return dense


def _load_and_apply(function: Callable[..., Any], load: Callable[[], Any], *rows: np.ndarray) -> Any:
    return function(load(), *rows)
