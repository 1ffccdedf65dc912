"""Refuse, before starting it, a job that would not fit in memory."""

import psutil

from .cgroups import memory_left


def available_bytes() -> float:
    """Return the free memory, within the limit of the container or the job if there is one."""
    return min(psutil.virtual_memory().available, memory_left(psutil.Process().memory_info().rss))


def require_memory(n_bytes: float, job: str, way_out: str) -> None:
    """Raise a :class:`MemoryError` that names the job, its need and the way out, if it needs too much."""
    if n_bytes > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs about {n_bytes / 2**30:,.1f} GiB of memory, and {available / 2**30:,.1f} GiB "
            f"is available. {way_out}"
        )
