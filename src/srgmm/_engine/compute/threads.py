"""Threads.

Compiled loops release the GIL and run on plain Python threads. Unlike Numba's threading layers, those are
safe to use from several threads at once and after a fork.
"""

from __future__ import annotations

import math
import os
import threading
from collections import deque
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from .cgroups import cpu_limit

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

    from .arrays import Ints

T = TypeVar("T")
R = TypeVar("R")

_LEAST_WORK = 2**16  # entries; fewer are done before another thread has woken


def available_cores() -> int:
    """Count the cores that this process may run on, and has the quota to keep busy."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_limit()))


def even_runs(costs: Ints, most: int) -> list[Ints]:
    """Divide the positions of `costs` into at most so many runs, each worth a task."""
    ends = np.cumsum(costs)
    count = min(most, int(ends[-1]) // _LEAST_WORK) if len(ends) else 1
    if count < 2:
        return [np.arange(len(ends))]
    cuts = np.searchsorted(ends - costs / 2, np.arange(1, count) * ends[-1] / count).tolist()
    return [np.arange(start, stop) for start, stop in pairwise([0, *cuts, len(ends)]) if stop > start]


class Threads:
    """A `map` that can be nested, and keeps at most `n_jobs` threads busy over all levels."""

    def __init__(self, n_jobs: int = 1) -> None:
        self.n_jobs = n_jobs
        self._idle = threading.Semaphore(n_jobs - 1)
        # A thread that waits lends its core to another, so there can be more threads than cores.
        self._executor = ThreadPoolExecutor(8 * n_jobs, thread_name_prefix="srgmm")
        self._closed = False

    def map(self, function: Callable[[T], R], items: Iterable[T], at_once: float = math.inf) -> list[R]:
        """Apply `function` to each item, in the calling thread and on whichever cores are idle."""
        queue = deque(enumerate(items))
        results: list[Any] = [None] * len(queue)
        helpers: list[Future[None]] = []
        for index, item in self._drain(queue):
            for _ in range(len(queue)):
                if len(helpers) + 1 >= at_once or not self._idle.acquire(blocking=False):
                    break
                helpers.append(self._executor.submit(self._help, function, queue, results))
            results[index] = function(item)
        if helpers:
            self._idle.release()
            for helper in helpers:
                helper.result()
            self._idle.acquire()
        return results

    def together(self, first: Callable[[], T], second: Callable[[], R]) -> tuple[T, R]:
        """Run two jobs side by side."""
        jobs: list[Callable[[], Any]] = [first, second]
        one, two = self.map(lambda job: job(), jobs)
        return one, two

    def runs(self, costs: Ints, per_thread: int = 4) -> list[Ints]:
        """Divide items into runs of about equal cost. No result may depend on where those are cut."""
        most = per_thread * self.n_jobs if self.n_jobs > 1 else 1
        return even_runs(costs, most)

    def _drain(self, queue: deque[T]) -> Iterator[T]:
        while not self._closed:
            try:
                yield queue.popleft()
            except IndexError:
                return
        raise CancelledError

    def _help(self, function: Callable[[T], R], queue: deque[tuple[int, T]], results: list[R]) -> None:
        try:
            for index, item in self._drain(queue):
                results[index] = function(item)
        finally:
            self._idle.release()

    def close(self) -> None:
        """Make all running maps stop after their current item, and wait for that."""
        self._closed = True
        self._idle.release(8 * self.n_jobs)
        self._executor.shutdown()


class _SerialBlas:
    """Holds BLAS to one thread while any fit runs. The setting is global, so the last one out restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._limits = threadpool_limits(1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._limits.restore_original_limits()


_serial_blas = _SerialBlas()


@contextmanager
def use_threads(n_jobs: int) -> Iterator[Threads]:
    """Provide `n_jobs` threads, and no others."""
    threads = Threads(n_jobs)
    with _serial_blas:
        try:
            yield threads
        finally:
            threads.close()
