"""How the hot loops are compiled."""

from __future__ import annotations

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


@cache
def source_digest(folder: Path) -> str:
    """Digest every file, since compiled code freezes the functions and constants that it takes from any."""
    return hashlib.sha256(b"".join(map(Path.read_bytes, sorted(folder.rglob("*.py"))))).hexdigest()[:10]


def compiled(function: F) -> F:
    """Compile a function that Python calls: on first use, without the GIL, and cached where possible."""
    # Numba names its cache after the function, and watches no file but the function's own.
    function.__qualname__ += f"_{source_digest(_ENGINE)}"
    try:
        return cast("F", numba.njit(function, nogil=True, error_model="numpy", cache=True))
    except RuntimeError:  # no folder to cache in, as in a read-only install
        return cast("F", numba.njit(function, nogil=True, error_model="numpy"))


def step(function: F) -> F:
    """Compile a function that only compiled code calls. It cannot allocate, and counts no references."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True, "_nrt": False}
    return cast("F", numba.njit(function, error_model="numpy", **options))


class _Announcer(event.Listener):
    def __init__(self) -> None:
        self._announced = False

    def on_start(self, started: event.Event) -> None:
        if not self._announced and started.data["dispatcher"].py_func.__module__.startswith("srgmm."):
            self._announced = True
            notice("srgmm is compiling its loops. That takes some seconds, and only the first time.")

    def on_end(self, ended: event.Event) -> None:
        pass


def announce_compilation() -> AbstractContextManager[None]:
    """Within the context, say so once if a loop has to be compiled, as opposed to loaded from the cache."""
    return event.install_listener("numba:compile", _Announcer())
