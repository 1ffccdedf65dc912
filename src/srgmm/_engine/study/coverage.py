"""How much of each program a section has measured."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats
    from ..counts.panels import Panels
    from ..mixture.members import Members

FEWEST_GENES = 3
# A few faint members of a large program are not that program.
_MANY_GENES, _LEAST_SIGNAL = 10, 0.1
_WHOLLY = 0.8  # of a program's signal, or of a section's gaps; a few genes are always labelled wrongly


def coverage(members: Members, measured: Bools) -> Floats:
    """Return the share ``(sections, K)`` of each cluster's squared weights that is `measured`."""
    squares = members.matrix(measured.shape[1]).power(2)
    return (squares @ measured.T).T / np.maximum(squares.sum(axis=1), 1e-300)


def is_enough(members: Members, measured: Bools, fewest: int = FEWEST_GENES) -> Bools:
    """Tell for ``(sections, K)`` whether the `measured` genes can stand for the cluster."""
    is_member = members.matrix(measured.shape[1]).sign()
    n_found = (is_member @ measured.T).T
    has_signal = (n_found >= _MANY_GENES) | (coverage(members, measured) >= _LEAST_SIGNAL)
    return (n_found >= np.clip(is_member.sum(axis=1), 1, fewest)) & has_signal


def with_absent_programs(panels: Panels, members: Members) -> Panels:
    """Take a section's zeros for measurements, if they are whole programs and little else.

    The gaps of a panel run through programs and other genes alike.
    """
    if not panels.have_gaps:
        return panels
    is_lost = (coverage(members, panels.measured) < 1 - _WHOLLY) & ~members.background
    in_lost = np.pad(is_lost, [(0, 0), (0, 1)])[:, members.label_columns(panels.gone.shape[1])]
    n_gone, n_other = panels.gone.sum(axis=1), (panels.gone & ~in_lost).sum(axis=1)
    n_kept = ((panels.sums != 0) & ~in_lost).sum(axis=1)
    is_absence = (n_other < (1 - _WHOLLY) * n_gone) & (n_other < (1 - _WHOLLY) * n_kept)
    return replace(
        panels, measured=panels.measured | is_absence[:, None], gone=panels.gone & ~is_absence[:, None]
    )


def comparable(members: Members, measured: Bools) -> Members:
    """Keep each cluster to the genes that all sections which have it share, if those are enough."""
    has_cluster = is_enough(members, measured)[:, members.labels]
    is_shared = np.zeros(measured.shape[1], dtype=bool)
    is_shared[members.genes] = (measured[:, members.genes] | ~has_cluster).all(axis=0)
    kept = is_shared[members.genes] | ~is_enough(members, is_shared[None])[0, members.labels]
    return members.among(kept)
