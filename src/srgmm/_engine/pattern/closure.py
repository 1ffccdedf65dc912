"""Recognise the flat genes where they pose as a program.

Counts are shares, so flat genes all rise by one factor where the programs are off. `Maps.match` allows for
that by the genes in no program, but in deep data on few genes none of those may be left.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..scales.coefficients import BACKGROUND_GENES
from ..scales.maps import Maps
from .rounds import sift

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from .core import Core
    from .programs import Programs

_LOW_CV, _HIGH_CV = 0.05, 0.12  # coefficients of variation of the fold changes of its genes
_MAJORITY = 0.55  # of all genes
_RATIO = 0.25  # of its own variance to the least of another program
_FOLLOWING = 0.2  # the slope of the background on a program


def without_flat_genes(core: Core, programs: Programs, least_share: float) -> Programs:
    """Drop the program that is the flat genes, if one is, and test the others against that background."""
    while programs.number > 1 and core.views[0].shares.any():
        flat = _flat_program(Maps(core.views[0], *programs, programs.number))
        if flat is None:
            break
        programs = sift(core, programs.keep(np.arange(programs.number) != flat), least_share)
    return programs


def _flat_program(maps: Maps) -> int | None:
    """Return the program that is the flat genes, if one is."""
    data = maps.coefficients
    members = [np.flatnonzero(maps.labels == k) for k in range(maps.n_maps)]
    sizes = np.bincount(maps.labels + 1)[1:]
    rises = np.array([data.shift_of(genes) / (data.votes[genes].sum() + 1e-300) for genes in members])

    # The genes in no program clear it, if they are more than its own, and do not rise with it.
    following = rises @ data.background_shift(maps.members) / (np.square(rises).sum(axis=1) + 1e-300)
    is_flat = (following > _FOLLOWING) | (sizes >= data.n_all - sizes.sum())
    is_flat &= sizes >= min(BACKGROUND_GENES, data.n_all / 3)
    if not is_flat.any():
        return None
    z = maps.match().z
    spreads = [_spread(z[genes, k], maps.responses(rises[k])[genes, k]) for k, genes in enumerate(members)]
    low, high = np.transpose(spreads)
    own = _own_variances(rises)
    for k in np.flatnonzero(is_flat & (low <= _LOW_CV) & ((high <= _HIGH_CV) | (following > 0.5))):
        is_odd = np.median(np.delete(low, k)) > _HIGH_CV or abs(own[k]) < _RATIO * np.delete(own, k).min()
        if is_odd or sizes[k] > _MAJORITY * data.n_all:
            return int(k)
    return None


def _spread(z: Floats, expected: Floats) -> Floats:
    """Bound the coefficient of variation of some genes' fold changes, from below and from above."""
    expected = expected * (expected @ z) / (expected @ expected + 1e-300)
    excess = np.square(z - expected).sum() - len(z)
    bounds = excess + 2 * np.sqrt(2 * len(z)) * np.array([-1, 1])
    return np.sqrt(np.maximum(bounds, 0) / (expected @ expected + 1e-300))


def _own_variances(rises: Floats) -> Floats:
    """Return each map's variance without the total, which is in all rises, by the three-cornered hat.

    That is the covariance of its differences from two others, if the maps are independent.
    """
    if len(rises) < 3:
        return np.full(len(rises), np.nan)
    products, n_others = rises @ rises.T, len(rises) - 1
    shared = (products - products[k] - products[:, [k]] + products[k, k] for k in range(len(rises)))
    return np.array([(x.sum() - x.trace()) / (n_others * (n_others - 1)) for x in shared])
