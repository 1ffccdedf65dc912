"""How the hot loops are compiled."""

from __future__ import annotations

import gc
import hashlib
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numba
from numba.core import event

from srgmm._logging import notice

if TYPE_CHECKING:
    from collections.abc import Callable
    from contextlib import AbstractContextManager

F = TypeVar("F", bound="Callable[..., Any]")
_ENGINE = Path(__file__).parents[1]
# A loop cannot allocate, and counts no references. That code would take much of the time of compiling.
_LEAN: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "no_rewrites": True}
_NOTICE = (
    "srgmm is compiling the loops that this call needs, which takes up to about 20 seconds. They are kept "
    "for later calls, but another model or a larger slide can need a few more."
)


@cache
def source_digest(folder: Path) -> str:
    """Digest every file, since compiled code freezes the functions and constants that it takes from any."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))).hexdigest()[:10]


def compiled(function: F) -> F:
    """Compile a function that Python calls: on first use, without the GIL, and cached where possible."""
    # Numba names its cache after the function, and watches no file but the function's own.
    function.__qualname__ += f"_{source_digest(_ENGINE)}"
    try:
        return cast("F", numba.njit(function, nogil=True, cache=True, **_LEAN))
    except RuntimeError:  # no folder to cache in, as in a read-only install
        return cast("F", numba.njit(function, nogil=True, **_LEAN))


def step(function: F) -> F:
    """Compile a function that only compiled code calls."""
    return cast("F", numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_LEAN))


class _Watcher(event.Listener):
    """Numba compiles one function at a time, and those that it calls within it."""

    def __init__(self) -> None:
        self._announced = False
        self._collected: list[bool] = []

    def on_start(self, started: event.Event) -> None:
        # Compiling makes so many objects that collecting them as it goes would take a fifth of its time.
        self._collected.append(gc.isenabled())
        gc.disable()
        if not self._announced and started.data["dispatcher"].py_func.__module__.startswith("srgmm."):
            self._announced = True
            notice(_NOTICE)

    def on_end(self, ended: event.Event) -> None:
        if self._collected and self._collected.pop():
            gc.enable()


def announce_compilation() -> AbstractContextManager[None]:
    """Within the context, say so once if a loop has to be compiled, as opposed to loaded from the cache."""
    return event.install_listener("numba:compile", _Watcher())
