"""The progress bar."""

from __future__ import annotations

import sys
import threading
from importlib import import_module
from importlib.util import find_spec
from typing import Literal, get_args

from srgmm._logging import is_quiet

Stage = Literal[
    "Reading the matrix",
    "Reading the scales",
    "Clustering genes",
    "Making the maps",
    "Fitting covariances",
    "Correlating spots",
]
_STAGES = get_args(Stage)
_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"


class Progress:
    """Names the stage that is running, and gives each an equal part of the bar.

    By default the bar shows in terminals and notebooks, but not in log files.
    """

    def __init__(self, show: bool | None) -> None:
        in_notebook = "ipykernel" in sys.modules
        tqdm = import_module("tqdm.auto" if in_notebook and find_spec("ipywidgets") else "tqdm").tqdm
        if show is None:
            show = not is_quiet() and (in_notebook or sys.stderr.isatty())
        self._bar = tqdm(
            desc=_STAGES[0], total=len(_STAGES), bar_format=_FORMAT, leave=False, disable=not show, miniters=0
        )
        self._lock, self._stage, self._done, self._n_steps = threading.Lock(), 0, 0, 0

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        if error is None:
            self._bar.n = len(_STAGES)
            self._bar.set_postfix_str("")
        self._bar.close()

    def begin(self, stage: Stage, n_steps: int = 0) -> None:
        """Start a stage. Without `n_steps`, its steps are iterations, whose number is not known."""
        self._bar.n = self._stage = _STAGES.index(stage)
        self._done, self._n_steps = 0, n_steps
        self._bar.set_description_str(stage, refresh=False)
        self._bar.set_postfix_str("")

    def step(self) -> None:
        """Count a step of the stage, from any thread."""
        with self._lock:
            self._done += 1
            text = f"{self._done} of {self._n_steps}" if self._n_steps else f"iteration {self._done}"
            self._bar.set_postfix_str(text, refresh=False)
            self._bar.update(self._stage + (self._done / self._n_steps if self._n_steps else 0) - self._bar.n)
