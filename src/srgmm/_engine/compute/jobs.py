"""Independent jobs, on this process's threads or on the workers of a Dask cluster."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from .threads import Threads, use_threads

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    from .progress import Progress, Stage

S = TypeVar("S")
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Jobs:
    """Where the work of a fit is done, and who is told of it."""

    threads: Threads
    client: Any
    progress: Progress

    def each(
        self, stage: Stage, method: Callable[[S, T, Threads], R], shared: S, items: Sequence[T], at_once: int
    ) -> list[R]:
        """Return ``method(shared, item, threads)`` for each item. Here, at most `at_once` run at a time."""

        def counted(result: R) -> R:
            self.progress.step()
            return result

        self.progress.begin(stage, len(items))
        if self.client is None:
            return self.threads.map(lambda item: counted(method(shared, item, self.threads)), items, at_once)
        from .cluster import map_on_workers

        return list(map(counted, map_on_workers(self.client, partial(_on_one_thread, method), shared, items)))


def _on_one_thread(method: Callable[[S, T, Threads], R], shared: S, item: T) -> R:
    with use_threads(1) as threads:
        return method(shared, item, threads)
