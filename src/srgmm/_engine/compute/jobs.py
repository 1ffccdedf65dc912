"""Independent jobs, on this process's threads or on the workers of a Dask cluster."""

from __future__ import annotations

from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from .progress import Progress
from .threads import Threads, use_threads

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator, Sequence

    from .progress import Stage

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
        from .workers import map_on_workers

        return list(map(counted, map_on_workers(self.client, partial(_on_one_thread, method), shared, items)))


@contextmanager
def start_jobs(n_jobs: int, client: Any, show_progress: bool | None) -> Iterator[Jobs]:
    """Wait for a worker, if there is a `client`, and provide the threads and the progress bar."""
    from .jit import announce_compilation

    if client is not None:
        if not hasattr(client, "nthreads"):
            raise TypeError(f"`client` must be a `dask.distributed.Client`, not {type(client).__name__}.")
        from .workers import await_workers

        await_workers(client)
    with use_threads(n_jobs) as threads, announce_compilation(), Progress(show_progress) as progress:
        yield Jobs(threads, client, progress)


def _on_one_thread(method: Callable[[S, T, Threads], R], shared: S, item: T) -> R:
    with use_threads(1) as threads:
        return method(shared, item, threads)
