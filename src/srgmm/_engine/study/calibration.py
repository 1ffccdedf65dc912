"""Put a denoised map on the scale of the counts.

Denoising lifts the spots where a program is off, and flattens its peaks. So the map only ranks the spots, and
spots of like rank get the share of the counts that they have together.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import isotonic_regression

if TYPE_CHECKING:
    from ..compute.arrays import Floats

_MOST_KNOTS = 256


def calibrate(scores: Floats, sums: Floats, depths: Floats) -> Floats:
    """Return the isotonic regression of ``sums / depths`` on the `scores`, relative to its mean.

    Each spot is shared between two knots, so the result is continuous in the scores.
    """
    if not np.ptp(scores) > 0 or not sums.any():
        return np.ones(len(scores))
    scores = scores.astype(np.float64)
    n_knots = min(_MOST_KNOTS, 2 + int(np.sqrt(len(scores))))
    # The knots are densest about the median, where most spots are.
    deviations = scores - np.median(scores)
    places = np.sign(deviations) * np.sqrt(np.abs(deviations))
    places = (places - places.min()) * ((n_knots - 1) / np.ptp(places))
    below = np.minimum(places.astype(np.int64), n_knots - 2)
    upper = places - below

    def at_knots(values: Floats) -> np.ndarray:
        return np.bincount(below, values * (1 - upper), n_knots) + np.bincount(
            below + 1, values * upper, n_knots
        )

    weights = at_knots(depths)
    is_used = weights > 1e-6 * weights.mean()
    centres, shares = (at_knots(values)[is_used] / weights[is_used] for values in (depths * scores, sums))
    levels = np.interp(scores, centres, isotonic_regression(shares, weights=weights[is_used]).x)
    return levels / np.average(levels, weights=depths)
