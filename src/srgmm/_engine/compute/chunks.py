"""A matrix that is only ever touched a run of rows at a time, in this process or on Dask workers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Callable

    from .arrays import Floats, Ints
    from .threads import Threads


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

    def compute(self) -> list[Any]:
        """Load every chunk into this process. Meant for the small results of `apply`."""
        if self.client is not None:
            return self.client.gather(self.client.compute(self.parts))
        return self.threads.map(lambda load: load(), self.parts)

    def to_dense(self, spare_rows: int = 0) -> Floats:
        """Assemble the local chunks as one array, followed by some rows of zeros."""
        dense = np.zeros((self.n_rows + spare_rows, self.n_columns))
        self.apply(lambda chunk, rows: np.copyto(rows, chunk), dense).compute()
        return dense


def _load_and_apply(function: Callable[..., Any], load: Callable[[], Any], *rows: np.ndarray) -> Any:
    return function(load(), *rows)
