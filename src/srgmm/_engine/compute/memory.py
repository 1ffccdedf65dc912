"""Keep large jobs within memory, and refuse, before starting it, one that would not fit."""

import numpy as np
import psutil

from .cgroups import memory_left

ROOM_AT_WORK = 3 * 2**29  # bytes for the working arrays of all threads together
_MOST_IN_DOUBLE = 2**17  # spots; beyond, maps take most of the memory
_MAP_AT_WORK = 64  # bytes for each spot, while one map is made or tested


def map_type(n_spots: int) -> type[np.floating]:
    """Choose the precision of maps."""
    return np.float64 if n_spots <= _MOST_IN_DOUBLE else np.float32


def at_once(n_bytes: int) -> int:
    """Say how many jobs of a size may run side by side, so that more cores do not take more memory."""
    return max(ROOM_AT_WORK // (n_bytes + 1), 1)


def maps_at_once(n_spots: int) -> int:
    """Say how many maps may be worked on side by side."""
    return at_once(_MAP_AT_WORK * n_spots)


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
