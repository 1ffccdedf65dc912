"""Run tasks on a Dask cluster, and survive or report the loss of its workers."""

from __future__ import annotations

import threading
import warnings
from collections import deque
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeVar
from uuid import uuid4

from distributed import KilledWorker, wait

from srgmm._logging import notice

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator

T = TypeVar("T")
R = TypeVar("R")

_PATIENCE = 20  # seconds between checks that a worker is left
_filters = threading.Lock()  # those of warnings, which all threads share


class _Sealed:
    """A value in a wrapper that Dask does not look into."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self, *args: _Sealed) -> Any:
        """Call the value. Without arguments, be the task that holds it on the workers."""
        return self.value(*(arg.value for arg in args)) if args else self


def await_workers(client: Any) -> dict[str, int]:
    """Return the threads of each worker, once there is one. An adaptive cluster needs a task first."""
    while not (threads := client.nthreads()):
        notice("srgmm is waiting for the Dask cluster's first worker.")
        client.submit(int, pure=False).result()
    return threads


def gather(client: Any, futures: list[Any]) -> list[Any]:
    """Fetch results. Dask repeats the tasks of a lost worker where it can."""
    try:
        while _still_running(client, futures):
            if not client.nthreads():
                raise CancelledError
        return client.gather(futures)
    except (CancelledError, KilledWorker) as error:
        raise RuntimeError(
            "A Dask worker was lost, and its work could not be repeated. Nothing was written. Check the "
            "workers' memory and logs, then run the fit again."
        ) from error


def _still_running(client: Any, futures: list[Any]) -> bool:
    try:
        with client.as_current():  # `wait` would look for the default client, and there may be none
            wait(futures, timeout=_PATIENCE)
    except TimeoutError:
        return True
    return False


@contextmanager
def _sending_arrays() -> Iterator[None]:
    """Arrays travel inside the tasks, and not by `scatter`, so that the scheduler can repeat any of them."""
    with _filters, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        yield


def stream(client: Any, graphs: list[Any]) -> Iterator[Any]:
    """Compute delayed values, and hand them over in order. The workers forget each once it is here."""
    size = 2 * sum(await_workers(client).values())
    with _sending_arrays():
        futures = deque(client.compute(graphs))
    while futures:
        yield from gather(client, [futures.popleft() for _ in range(min(size, len(futures)))])


def map_on_workers(
    client: Any, function: Callable[[Any, T], R], shared: Any, items: Iterable[T]
) -> Iterator[R]:
    """Yield ``function(shared, item)``, with only a few items under way at a time."""

    def submit(*task: Any) -> Any:
        with _sending_arrays():
            return client.submit(*task, key=f"srgmm-{uuid4().hex}")

    held, size = submit(_Sealed(shared)), 2 * sum(await_workers(client).values())
    futures: deque[Any] = deque()
    for item in items:
        futures.append(submit(_Sealed(function), held, _Sealed(item)))
        if len(futures) >= size:
            yield from gather(client, [futures.popleft()])
    while futures:
        yield from gather(client, [futures.popleft()])
