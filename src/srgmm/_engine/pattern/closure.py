"""Recognise the flat genes where they pose as a program.

Counts are shares, so flat genes all rise where the programs are off. `Maps.match` allows for that by the
genes in no program. But in deep data on few genes every flat one can be drawn in, and then none is left to
tell. What gives them away is that they all rise by the very same factor, and that they are many or rise
little.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Ints
    from ..scales.maps import Maps, Matches

_ALIKE, _UNLIKE = 0.05, 0.12  # the spread of the genes' slopes, relative to their mean
_MANY, _MOST = 0.3, 0.55  # of all genes: enough if the other programs' slopes do differ, and in any case
_LEAD = 1.3  # in size or in how little it rises, over the next program
_FEWEST = 20  # genes; fewer could not serve as the background


def flat_program(maps: Maps, matches: Matches, labels: Ints) -> int | None:
    """Return the program of `labels` that is the flat genes, if one is."""
    data, sizes = maps.coefficients, np.bincount(labels + 1, minlength=maps.n_maps + 1)[1:]
    programs = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)].tolist()
    if len(programs) < 2 or not data.shares.any() or sizes.max() < data.n_all - sizes.sum():
        return None
    shifts = {k: data.shift_of(np.flatnonzero(labels == k)) for k in programs}

    def spread(k: int) -> tuple[float, float]:
        """Bound the spread of a program's slopes from below and from above."""
        genes = np.flatnonzero(labels == k)
        expected, z = maps.responses(shifts[k])[genes, k], matches.z[genes, k]
        expected *= (expected @ z) / (expected @ expected + 1e-300)
        excess = np.square(z - expected).sum() - len(genes) + 2 * np.sqrt(2 * len(genes)) * np.array([-1, 1])
        low, high = np.sqrt(np.maximum(excess, 0) / (expected @ expected + 1e-300))
        return low, high

    def rises_as_one(k: int) -> bool:
        low, high = spread(k)
        return low <= _ALIKE and high <= _UNLIKE

    largest, *others = programs
    is_many = sizes[largest] >= max(_MANY * data.n_all, _LEAD * sizes[others[0]])
    is_most = sizes[largest] > _MOST * data.n_all
    if is_many and rises_as_one(largest) and (is_most or np.median([spread(k)[0] for k in others]) > _UNLIKE):
        return int(largest)
    rises = {k: np.linalg.norm(shifts[k]) / (data.votes[labels == k].sum() + 1e-300) for k in programs}
    least, second = sorted(programs, key=rises.__getitem__)[:2]
    is_little = rises[second] > _LEAD * rises[least] and sizes[least] >= max(
        data.n_all - sizes.sum(), _FEWEST
    )
    return int(least) if is_little and rises_as_one(least) else None
