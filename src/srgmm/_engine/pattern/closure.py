"""Recognise the flat genes where they pose as a program.

Counts are shares, so flat genes all rise where the programs are off. `Maps.match` allows for that by the
genes in no program. But in deep data on few genes every flat one can be drawn in, and then none is left to
tell. What gives them away is that they are many, and all rise by the very same factor.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Ints
    from ..scales.maps import Maps, Matches

_ALIKE, _UNLIKE = 0.05, 0.12  # the spread of the genes' slopes, relative to their mean
_MANY, _MOST = 0.3, 0.55  # of all genes: enough if the other programs' slopes do differ, and in any case
_LEAD = 1.3  # in size, over the next program


def flat_program(maps: Maps, matches: Matches, labels: Ints) -> int | None:
    """Return the largest program of `labels`, if it is the flat genes."""
    sizes, n_all = np.bincount(labels + 1, minlength=maps.n_maps + 1)[1:], maps.coefficients.n_all
    largest, *others = np.argsort(-sizes, kind="stable")[: max(np.count_nonzero(sizes), 1)].tolist()
    if not others or not maps.coefficients.shares.any():
        return None
    if sizes[largest] < max(_MANY * n_all, _LEAD * sizes[others[0]], n_all - sizes.sum()):
        return None

    def spread(k: int) -> tuple[float, float]:
        """Bound the spread of a program's slopes from below and from above."""
        genes = np.flatnonzero(labels == k)
        expected, z = maps.responses(maps.coefficients.shift_of(genes))[genes, k], matches.z[genes, k]
        expected *= (expected @ z) / (expected @ expected + 1e-300)
        excess = np.square(z - expected).sum() - len(genes) + 2 * np.sqrt(2 * len(genes)) * np.array([-1, 1])
        low, high = np.sqrt(np.maximum(excess, 0) / (expected @ expected + 1e-300))
        return low, high

    low, high = spread(largest)
    if low > _ALIKE or high > _UNLIKE:
        return None
    if sizes[largest] > _MOST * n_all or np.median([spread(k)[0] for k in others]) > _UNLIKE:
        return largest
    return None
