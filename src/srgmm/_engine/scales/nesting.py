"""The tissue halved again and again, and the orthonormal Haar basis that this gives."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..tissue.geometry import Outline

MOST_READ_IN_FULL = 2**17  # spots; with more, a part of the tissue tells enough of the finest bands
PATH_BITS = 32
_FEWEST_POOLS = 64  # in a section, or its covariance would be of next to nothing
_FEWEST_CUTS = 12  # in a band, or its variance would be mostly chance


class Basis(NamedTuple):
    """The cuts that are read, over *leaves*: single spots, or the bins within which no cut is read."""

    lowest: Ints  # (leaves,) the smallest cut that holds each, or -1
    parents: Ints  # (cuts,) or -1
    heights: Ints  # (leaves,) the number of cuts above each
    paths: Ints  # (leaves,) the section's name, then `PATH_BITS` bits: the half taken at each of those cuts
    weights: Floats  # (cuts, 2) of the two halves' sums in the coefficient


@dataclass(frozen=True)
class Nesting:
    """Each *cut* halves a run of `order`. A *band* holds the cuts of two successive halvings.

    Cuts are numbered along the order, each after those within it, as the transform meets them.
    """

    order: Ints  # (spots,)
    starts: Ints  # (cuts,) places in the order
    middles: Ints
    stops: Ints
    bands: Ints  # (cuts,) 0 is the finest
    read: Bools  # (cuts,) all of them, up to `MOST_READ_IN_FULL` spots
    sides: Bools  # (cuts,) which half of its section each is in
    n_parts: Ints  # (cuts,) into how many the section has been divided before

    def sum_halves(self, values: Floats) -> tuple[Floats, Floats]:
        """Add up the spots' values over the first and over the second half of each cut."""
        running = np.concatenate([[0], np.cumsum(values[self.order])])
        return running[self.middles] - running[self.starts], running[self.stops] - running[self.middles]

    def bins(self, cuts: Bools) -> Ints:
        """Return the run that each place of the order is in, if only some cuts are made."""
        is_first = np.ones(len(self.order), dtype=bool)
        is_first[self.middles[~cuts]] = False
        return np.cumsum(is_first) - 1

    def pools(self, sections: Ints, size: int) -> Ints:
        """Return the `bins` that have at most `size` spots."""
        wanted = np.maximum(np.bincount(sections) / size, _FEWEST_POOLS)
        return self.bins(self.n_parts < wanted[sections[self.order[self.middles]]])

    def basis(self, depths: Floats) -> tuple[Basis, Ints]:
        """Return the basis in which constant shares of `depths` vanish, and each spot's leaf."""
        leaf_at = self.bins(self.read)
        starts, middles = leaf_at[self.starts[self.read]], leaf_at[self.middles[self.read]]
        stops = leaf_at[self.stops[self.read] - 1] + 1
        first, second = (half[self.read] for half in self.sum_halves(depths))
        weights = np.sqrt(first * second / (first + second))[:, None] / np.column_stack([first, -second])

        # Leaves and cuts take turns along the order. A run is half of the smaller cut at its two ends.
        cut_at, size_at = np.full(leaf_at[-1] + 2, -1), np.full(leaf_at[-1] + 2, np.inf)
        cut_at[middles], size_at[middles] = np.arange(len(middles)), stops - starts

        def holder(start: Ints, stop: Ints) -> Ints:
            return cut_at[np.where(size_at[start] < size_at[stop], start, stop)]

        leaves = np.arange(leaf_at[-1] + 1)
        lowest, parents = holder(leaves, leaves + 1), holder(starts, stops)
        basis = Basis(lowest, parents, *_climb(lowest, parents, middles), weights)
        return basis, leaf_at[np.argsort(self.order)]


def _climb(lowest: Ints, parents: Ints, middles: Ints) -> tuple[Ints, Ints]:
    """Return the `heights` and `paths` of a `Basis`. A section is named by the middle of its first cut."""
    leaves = np.arange(len(lowest))
    heights, bits, names, cuts = 0 * leaves, 0 * leaves, leaves.copy(), lowest
    while (is_inside := cuts >= 0).any():
        leaves, cuts = leaves[is_inside], cuts[is_inside]
        bits[leaves] = bits[leaves] >> 1 | (leaves >= middles[cuts]) << (PATH_BITS - 1)
        heights[leaves] += 1
        names[leaves], cuts = middles[cuts], parents[cuts]
    return heights, names << PATH_BITS | bits


def run_length(n_spots: int) -> int:
    """Return how many adjacent spots to take as one, to leave about half of `MOST_READ_IN_FULL`."""
    return 1 if n_spots <= MOST_READ_IN_FULL else 2 ** math.ceil(math.log2(2 * n_spots / MOST_READ_IN_FULL))


def leaf_length(n_spots: int) -> int:
    """Return the most spots in a leaf. It is under `run_length`, since rare cells need fine cuts."""
    return max(run_length(n_spots) // 2, 1)


def nest(outline: Outline) -> Nesting:
    """Cut each section as its k-d tree does, down to single spots."""
    n_spots, levels, offset = len(outline.nested), [], 0
    # Runs of up to `pooled` spots are read as one, but for one run in every `pooled`.
    pooled = leaf_length(n_spots)
    for n in np.bincount(outline.sections).tolist():
        n_pooled_runs = 2 ** max(math.ceil(math.log2(n / pooled)), 0)
        for n_runs in 2 ** np.arange((n - 1).bit_length()):
            bounds, run = offset + np.arange(2 * n_runs + 1) * n // (2 * n_runs), np.arange(n_runs)
            band = max((math.log2(n / n_runs) - 0.5) // 2, 0)
            read = (n_runs < n_pooled_runs) | (run * n_pooled_runs // n_runs % pooled == 0)
            fields = bounds[:-1:2], bounds[1::2], bounds[2::2], band, read, 2 * run >= n_runs, n_runs
            level = np.array(np.broadcast_arrays(*fields), np.int32)
            levels.append(level[:, (level[0] < level[1]) & (level[1] < level[2])])
        offset += n
    cuts = np.hstack(levels)
    order = np.lexsort((-cuts[0], cuts[2]))
    starts, middles, stops, bands, read, sides, n_parts = (row[order] for row in cuts)
    bands = np.minimum(bands, np.sort(bands)[-min(_FEWEST_CUTS, len(bands))])
    return Nesting(outline.nested, starts, middles, stops, bands, read > 0, sides > 0, n_parts)
