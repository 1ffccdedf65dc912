"""How well each program comes back on other data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from ..scales.maps import Maps
from .evidence import LEAST_SHARE
from .factors import JOINING_Z
from .rounds import settle

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .core import Core
    from .network import Network
    from .programs import Programs


def stability(core: Core, programs: Programs, least_share: float = LEAST_SHARE) -> Floats:
    """Return each program's Jaccard index with its closest on halves of the data. Markers count by weight."""
    if not programs.number:
        return np.zeros(0)
    markers = np.flatnonzero(programs.weights > 0)
    start = programs.among(markers)
    weights = start.matrix.astype(np.float64)

    def overlaps(half: Network) -> Floats:
        again = settle(half, start, least_share)
        is_member = again.labels[:, None] == np.arange(again.number)
        shared = weights.T @ is_member
        either = weights.sum(axis=0)[:, None] + weights.sum(axis=1) @ is_member - shared
        return (shared / either).max(axis=1, initial=0)

    found = np.mean(core.network.threads.map(overlaps, core.halves(markers)), axis=0).clip(0, 1)
    # The coarsest cuts are too few to halve. Of a gradient, count the genes that would join at z / √2.
    maps = Maps(core.views[0], *programs, programs.number)
    if len(broad := maps.broad_maps):
        would_join = ndtr(maps.match().robust_z[markers][:, broad] / np.sqrt(2) - JOINING_Z)
        found[broad] = np.maximum(found[broad], np.average(would_join, axis=0, weights=weights[:, broad]))
    return found
