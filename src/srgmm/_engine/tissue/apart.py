"""One set of points for all sections, in which a spot's nearest are of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints


def set_apart(points: Floats, sections: Ints) -> Floats:
    """Add an axis along which the sections lie far apart, unless there is only one."""
    return np.column_stack([points, 10 * (np.ptp(points) or 1) * sections]) if np.ptp(sections) else points
