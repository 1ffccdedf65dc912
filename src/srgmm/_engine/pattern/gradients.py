"""Programs so broad that a few cuts hold all of them. The correlations over all cuts hardly show those."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..scales.maps import Maps, match_in_views
from .evidence import evidence
from .factors import JOINING_Z
from .programs import FEWEST_MARKERS, Programs
from .proposals import triangles

if TYPE_CHECKING:
    from .core import Core
    from .evidence import Standard

_BROAD_SHARE = 0.5  # of a gene's variance in the coarsest band, beyond that in the next


def with_gradients(core: Core, programs: Programs, standard: Standard) -> Programs:
    """Seed from the coarsest band among the genes in no program, let those join, and test what comes of it."""
    data = core.views[0]
    values, shares = data.coarsest
    is_free = programs.labels < 0
    broad = np.flatnonzero(is_free & (shares > _BROAD_SHARE))
    units = values[broad] / np.linalg.norm(values[broad], axis=1, keepdims=True)
    pair_z = data.broad_z(
        units @ units.T - np.eye(len(broad)), np.minimum.outer(shares[broad], shares[broad])
    )
    genes, seeds = np.nonzero(triangles(pair_z))
    new = Programs(seeds, np.ones(len(seeds))).spread(broad[genes], len(is_free))
    for _ in range(2):
        if not new.number:
            return programs
        both = programs.beside(new)
        maps = [Maps(view, *both, both.number) for view in core.views]
        # Seeds of one gradient are much alike, so a gene joins the first that it can.
        joins = match_in_views(maps).robust_z > JOINING_Z
        joins &= is_free[:, None] & np.isin(np.arange(both.number), maps[0].broad_maps)
        joins[:, : programs.number] = False
        labels = np.where(joins.any(axis=1), joins.argmax(axis=1), -1)
        new = Programs(labels, 1.0 * (labels >= 0)).renamed(np.arange(both.number))
        new = new.keep(new.n_markers >= FEWEST_MARKERS)
    if not new.number:
        return programs
    both = programs.beside(new)
    odds = evidence(core, both, np.ones(both.number), np.zeros(both.number), standard)
    return programs.beside(new.keep(odds[programs.number :] > 0))
