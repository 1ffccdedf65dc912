"""Find the genes that follow a second program, beyond what its likeness to their own explains.

A gene's z with all maps makes a row. The rows of a program's ordinary members are multiples of one *profile*,
plus noise that is as correlated as the maps are. A second membership adds a multiple of another profile.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..mixture.interface import N_HUBS
from ..scales.reading import read_scales

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..counts.residuals import Residuals
    from ..mixture.members import Members

_CLEAR_Z = 4.0  # beyond the gene's other programs; a gene is tried with some twenty
_LEAST_SHARE = 0.3  # of its slope on its own program; in deep data no profile fits to within its errors
_MOST_OTHERS = 2
_N_UNLABELLED = 1000  # the most often seen tell how the background shifts; all would take much memory


def second_memberships(residuals: Residuals, coordinates: Floats, sections: Ints, members: Members) -> Bools:
    """Mark ``(members, clusters)`` the other programs that each gene follows."""
    shared, programs = np.zeros((len(members.genes), len(members.background)), dtype=bool), members.programs
    programs = programs[np.isin(programs, members.labels)]
    if len(programs) < 2:
        return shared
    inside = np.flatnonzero(np.isin(members.labels, programs))
    others = np.setdiff1d(
        np.argsort(-residuals.n_seen, kind="stable"), members.genes[inside], assume_unique=True
    )
    reading = read_scales(
        residuals.take(np.append(members.genes[inside], others[:_N_UNLABELLED])), coordinates, sections
    )
    places, labels = reading.places(np.arange(len(inside))), np.searchsorted(programs, members.labels[inside])
    hubs = [np.searchsorted(inside, members.leading(k, N_HUBS)) for k in programs]
    maps = reading.maps(places, labels, np.square(members.weights[inside]), len(programs))
    matches = maps.match()
    z, robust_z = matches.z[places], matches.robust_z[places]
    profiles = np.array(
        [np.median(z[own] / np.maximum(z[own, k, None], 1), axis=0) for k, own in enumerate(hubs)]
    )
    values, vectors = np.linalg.eigh(maps.similarities)
    whitening = vectors / np.sqrt(np.maximum(values, 0.02))
    rows, profiles = z @ whitening, profiles @ whitening
    for gene, label in enumerate(labels):
        shared[inside[gene], programs[_others(rows[gene], profiles, label, robust_z[gene] > _CLEAR_Z)]] = True
    return shared


def _others(row: Floats, profiles: Floats, own: int, is_possible: Bools) -> list[int]:
    """Add to a gene's own profile, one at a time, those that explain most of what is left."""
    chosen = [own]
    while len(chosen) <= _MOST_OTHERS and is_possible.sum() > is_possible[chosen].sum():
        basis = np.linalg.qr(profiles[chosen].T)[0]
        beyond = profiles - profiles @ basis @ basis.T
        z = np.where(is_possible, beyond @ row / (np.linalg.norm(beyond, axis=1) + 1e-6), 0)
        z[chosen] = 0
        slopes = np.linalg.lstsq(profiles[[*chosen, best := int(z.argmax())]].T, row, rcond=None)[0]
        if z[best] < _CLEAR_Z or slopes[-1] < _LEAST_SHARE * slopes[0]:
            break
        chosen.append(best)
    return chosen[1:]
