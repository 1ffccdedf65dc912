"""Messages that follow ``scanpy.settings.verbosity``.

Importing scanpy takes seconds. Until the user has done so the verbosity can only be its default,
so scanpy is used if it is loaded, and never loaded for the sake of a message.
"""

import sys
import warnings
from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

_PACKAGE = str(Path(__file__).parent)
_recorded: ContextVar[list[str]] = ContextVar("warnings")


def info(message: str) -> None:
    """Log at ``verbosity >= 2``."""
    if scanpy := sys.modules.get("scanpy"):
        scanpy.logging.info(message)


def notice(message: str) -> None:
    """Tell the user something that needs no action, unless ``verbosity`` is 0."""
    if not is_quiet():
        print(message, file=sys.stderr, flush=True)


def announce(message: str, *, unexpected: bool) -> None:
    """Log a choice, and if the user could not have expected it, make sure that it is seen."""
    scanpy = sys.modules.get("scanpy")
    if unexpected and (scanpy is None or scanpy.settings.verbosity < 2):
        notice(message)
    else:
        info(message)


def is_quiet() -> bool:
    """Return whether the user has asked scanpy for errors only."""
    scanpy = sys.modules.get("scanpy")
    return scanpy is not None and scanpy.settings.verbosity == 0


def records_warnings(function: F) -> F:
    """Keep the text of the warnings of each call, for `warnings_so_far`. They are shown all the same."""

    @wraps(function)
    def recording(*args: Any, **options: Any) -> Any:
        token = _recorded.set([])
        try:
            return function(*args, **options)
        finally:
            _recorded.reset(token)

    return cast("F", recording)


def warnings_so_far() -> list[str]:
    """Return the warnings of the call that is running."""
    return list(_recorded.get([]))


def warn(message: str) -> None:
    """Issue a :class:`UserWarning` that points at the caller's line."""
    _recorded.get([]).append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def examples(names: Iterable[object], limit: int = 5) -> str:
    """Quote the first few names, for use in a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return (", ".join(quoted[:limit]) or "none") + rest
