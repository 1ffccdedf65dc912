"""Refuse, before starting it, a job that would not fit in memory."""

from pathlib import Path

import psutil

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def available_bytes() -> int:
    """Return the free memory, within the limit of the container if there is one."""
    available = psutil.virtual_memory().available
    for file in _CONTAINER_LIMITS:
        try:
            limit = int(Path(file).read_text())
        except (OSError, ValueError):  # no such file, or "max"
            continue
        available = min(available, limit - psutil.Process().memory_info().rss)
    return available


def require_memory(n_bytes: float, job: str, way_out: str) -> None:
    """Raise a :class:`MemoryError` that names the job, its need and the way out, if it needs too much."""
    if n_bytes > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs about {n_bytes / 2**30:,.1f} GiB of memory, and {available / 2**30:,.1f} GiB "
            f"is available. {way_out}"
        )
