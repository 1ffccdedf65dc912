"""Recognise the flat genes where they pose as a program.

Counts are shares, so flat genes all rise where the programs are off. `Maps.match` allows for that by the
genes in no program. But in deep data on few genes every flat one can be drawn in, and then none is left to
tell. What gives them away is that they all rise by the very same factor, which a program's genes do not.
Where those do too, as in simple simulations, the flat genes have to be most of all genes, or have next to no
variance of their own.
"""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from ..scales.coefficients import BACKGROUND_GENES

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..scales.maps import Maps, Matches

_ALIKE, _UNLIKE = 0.05, 0.12  # the spread of the genes' slopes, relative to their mean
_MOST = 0.55  # of all genes
_LITTLE = 0.25  # of the least own variance of another program
_MANY = 0.3  # of a small panel; enough for a background, though fewer than `BACKGROUND_GENES`


def flat_program(maps: Maps, matches: Matches, labels: Ints) -> int | None:
    """Return the program of `labels` that is the flat genes, if one is."""
    data, sizes = maps.coefficients, np.bincount(labels + 1, minlength=maps.n_maps + 1)[1:]
    programs = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
    fewest = max(data.n_all - sizes.sum(), min(BACKGROUND_GENES, _MANY * data.n_all))
    if len(programs) < 2 or not data.shares.any() or sizes.max() < fewest:
        return None
    shifts = {k: data.shift_of(np.flatnonzero(labels == k)) for k in programs}
    rises = np.array([shifts[k] / (data.votes[labels == k].sum() + 1e-300) for k in programs])
    own = dict(zip(programs, _own_variances(rises), strict=True))

    @cache
    def spread(k: int) -> tuple[float, float]:
        """Bound the spread of a program's slopes from below and from above."""
        genes = np.flatnonzero(labels == k)
        expected, z = maps.responses(shifts[k])[genes, k], matches.z[genes, k]
        expected *= (expected @ z) / (expected @ expected + 1e-300)
        excess = np.square(z - expected).sum() - len(genes) + 2 * np.sqrt(2 * len(genes)) * np.array([-1, 1])
        low, high = np.sqrt(np.maximum(excess, 0) / (expected @ expected + 1e-300))
        return low, high

    for k in programs:
        if sizes[k] >= fewest and spread(k)[0] <= _ALIKE and spread(k)[1] <= _UNLIKE:
            others = [other for other in programs if other != k]
            if (
                np.median([spread(other)[0] for other in others]) > _UNLIKE
                or sizes[k] > _MOST * data.n_all
                or abs(own[k]) < _LITTLE * min(own[other] for other in others)
            ):
                return int(k)
    return None


def _own_variances(rises: Floats) -> Floats:
    """Return what each row's differences from two others have in common, which the total cannot be.

    If the programs are independent, that is the variance of its own map. With two rows it is unknown.
    """
    if len(rises) < 3:
        return np.full(len(rises), np.nan)
    products, n_others = rises @ rises.T, len(rises) - 1
    shared = (products - products[k] - products[:, [k]] + products[k, k] for k in range(len(rises)))
    return np.array([(x.sum() - x.trace()) / (n_others * (n_others - 1)) for x in shared])
