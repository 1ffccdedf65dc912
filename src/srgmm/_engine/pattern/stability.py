"""How well each program comes back on other data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr

from ..scales.maps import Maps
from .evidence import JOINING_Z
from .search import MOST_ALIKE
from .settling import Rules, settle

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .core import Core, Programs

_N_PASSES = 6  # enough for a copy to give way, and for its genes to move


def stability(core: Core, programs: Programs, min_size: int) -> Floats:
    """Return each program's Jaccard index with its closest on halves of the data. Genes count by weight."""
    if not programs.number:
        return np.zeros(0)
    members = np.flatnonzero(programs.labels >= 0)
    start = np.square(programs.matrix[members])
    rules = Rules(core.log_prior[members], min_size, MOST_ALIKE[-1])

    def overlaps(half: int) -> Floats:
        network = core.half(half).among(members)
        weights = settle(network, start, np.ones_like(start), rules, _N_PASSES)
        again = (weights == weights.max(axis=1, keepdims=True, initial=0)) & (weights > 0)
        shared = start.T @ again
        either = start.sum(axis=0)[:, None] + start.sum(axis=1) @ again - shared
        return (shared / either).max(axis=1, initial=0).astype(np.float64)

    found = np.mean(core.network.threads.map(overlaps, range(core.n_halves)), axis=0).clip(0, 1)
    # The coarsest cuts are too few to halve. Of a gradient, count the genes that would join at z / √2.
    if len(broad := (maps := Maps(core.views[0], *programs, programs.number)).broad_maps):
        would_join = ndtr(maps.match().robust_z[members][:, broad] / np.sqrt(2) - JOINING_Z)
        found[broad] = np.maximum(found[broad], np.average(would_join, axis=0, weights=start[:, broad]))
    return found
