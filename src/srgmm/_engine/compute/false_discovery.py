"""The correction for many tests."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from .arrays import Floats


def adjust(pvalues: ArrayLike) -> Floats:
    """Correct by Benjamini-Hochberg, over the tests that could be made."""
    from scipy.stats import false_discovery_control

    adjusted = np.array(pvalues, dtype=np.float64)
    made = ~np.isnan(adjusted)
    adjusted[made] = false_discovery_control(adjusted[made])
    return adjusted
