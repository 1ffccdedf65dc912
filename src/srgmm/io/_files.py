"""Write a file whole or not at all."""

from __future__ import annotations

import os
from pathlib import Path
from uuid import uuid4


def check_target(path: str | os.PathLike[str]) -> Path:
    """Refuse, before the work is done, a path that cannot be written."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise IsADirectoryError(f"{target} is a folder. Give `path` the name of a file.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {target.parent}. Create it, or change `path`.")
    return target


def write_text(target: Path, text: str) -> None:
    """Replace `target` in one step."""
    draft = target.with_name(f".{uuid4().hex}.tmp")
    try:
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
