"""The limits that a container or a batch job puts on this process."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator

MEMBERSHIP, ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit() -> float:
    """Return the bytes allowed, which may be infinite."""
    names = ("memory.max", "memory.limit_in_bytes")
    return min(
        (_numbers(folder / name)[0] for folder in _folders("memory") for name in names), default=math.inf
    )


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
