"""The limits that a container or a batch job puts on this process."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def memory_left(own_use: float) -> float:
    """Return the bytes that are still allowed, which may be infinite.

    All processes of a group count against its limit, but files that it has only cached do not.
    """
    left = [math.inf]
    for folder in _folders("memory"):
        for limit, usage, prefix in _MEMORY_FILES:
            [used], cached = _numbers(folder / usage), _cached(folder, prefix)
            left.append(_numbers(folder / limit)[0] - max(used - cached if used < math.inf else 0, own_use))
    return min(left)


def _cached(folder: Path, prefix: str) -> float:
    try:
        words = (folder / "memory.stat").read_text().split()
    except OSError:
        return 0
    entries = dict(zip(words[::2], words[1::2], strict=False))
    return sum(float(entries.get(f"{prefix}{state}_file", 0)) for state in ("active", "inactive"))


def cpu_limit() -> float:
    """Return the cores' worth of time allowed, which may be infinite."""
    quotas = [math.inf]
    for folder in _folders("cpu"):
        old = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        quotas += [x[0] / x[1] for x in (_numbers(folder / "cpu.max"), old) if 0 < x[0] < math.inf]
    return min(quotas)


def _folders(controller: str) -> Iterator[Path]:
    """Yield the process's own group and all above it, in either version of cgroups. Any can set a limit."""
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (ROOT / controllers / part for part in (group, *group.parents))


def _numbers(file: Path) -> list[float]:
    try:
        return [float(word) for word in file.read_text().split()] or [math.inf]
    except (OSError, ValueError):  # no such file, or "max"
        return [math.inf]
