"""Programs so broad that a few cuts hold all of them. The correlations over all cuts hardly show those."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..scales.maps import Maps, match_in_views
from .core import Programs
from .evidence import JOINING_Z
from .seeds import cliques

if TYPE_CHECKING:
    from .core import Core

_BROAD_SHARE = 0.5  # of a gene's variance in the coarsest band, beyond that in the next
_N_PASSES = 2


def add_gradients(core: Core, programs: Programs) -> Programs:
    """Seed from the coarsest band among the genes in no program, and let those genes join the seeds."""
    data, free, n_known = core.views[0], programs.labels < 0, programs.number
    values, shares = data.coarsest
    broad = np.flatnonzero(free & (shares > _BROAD_SHARE))
    units = values[broad] / np.linalg.norm(values[broad], axis=1, keepdims=True)
    z = data.broad_z(units @ units.T - np.eye(len(broad)), np.minimum.outer(shares[broad], shares[broad]))
    labels = programs.labels.copy()
    for k, (genes, _) in enumerate(cliques(z, 1), n_known):
        labels[broad[genes]] = k
    for _ in range(_N_PASSES):
        found = Programs(labels, np.where(free, 1.0, programs.weights)).renamed(np.arange(labels.max() + 1))
        if found.number == n_known:
            return programs
        maps = [Maps(view, *found, found.number) for view in core.views]
        matches = match_in_views(maps).robust_z
        # Seeds of one gradient are much alike, so a gene joins the first that it can.
        joins = (matches > JOINING_Z) & np.isin(np.arange(found.number), maps[0].broad_maps)
        joins[:, :n_known] = False
        is_new = free & joins.any(axis=1) & (matches.argmax(axis=1) >= n_known)
        labels = np.where(is_new, joins.argmax(axis=1), programs.labels)
    return Programs(labels, np.where(free, 1.0, programs.weights)).renamed(np.arange(labels.max() + 1))
