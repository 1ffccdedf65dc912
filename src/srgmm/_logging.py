"""Messages that follow ``scanpy.settings.verbosity``.

Importing scanpy takes seconds. Until the user has done so the verbosity can only be its default,
so scanpy is used if it is loaded, and never loaded for the sake of a message.
"""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)


def info(message: str) -> None:
    """Log at ``verbosity >= 2``."""
    if scanpy := sys.modules.get("scanpy"):
        scanpy.logging.info(message)


def notice(message: str) -> None:
    """Tell the user something that needs no action, unless ``verbosity`` is 0."""
    if not is_quiet():
        print(message, file=sys.stderr, flush=True)


def is_quiet() -> bool:
    """Return whether the user has asked scanpy for errors only."""
    scanpy = sys.modules.get("scanpy")
    return scanpy is not None and scanpy.settings.verbosity == 0


def warn(message: str) -> None:
    """Issue a :class:`UserWarning` that points at the caller's line."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def examples(names: Iterable[object], limit: int = 5) -> str:
    """Quote the first few names, for use in a message."""
    quoted = [repr(str(name)) for name in names]
    rest = f" and {len(quoted) - limit:,} more" if len(quoted) > limit else ""
    return (", ".join(quoted[:limit]) or "none") + rest
