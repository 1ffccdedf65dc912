"""All pairs of spots within sections, sorted into rings of distance, at about ten steps for each spot.

A *node* is a leaf or a cut of the nesting. Two nodes that are far apart for their size stand for all the
pairs between them, at one distance.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..compute.jit import compiled
from ..scales.nesting import nest
from ..tissue.apart import set_apart
from ..tissue.geometry import Outline

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from ..scales.nesting import Nesting

BLUR = 0.3  # the most that two nodes may spread, over their distance
# In spacings. No distance of a square or a hexagonal lattice lies on an edge, and no ring is nearly empty.
FIRST_EDGE, _GROWTH = 1.25, 1.5
_N_TILES, _MOST_TILES = 16, 32  # fewer make errors unsure, and more would be small beside a program's patches
_N_PROBES = 2000


class Pairs:
    """The pairs of nodes `first` and `second`, and the *tiles*: parts of the tissue to be left out in turn.

    Where spots are too many for all cuts to be read, the closest pairs are those of the parts that are.
    """

    def __init__(self, points: Floats, sections: Ints, nesting: Nesting) -> None:
        leaf_at, read = nesting.bins(nesting.read), nesting.read
        self._leaf_of, self.n_leaves = np.empty(len(leaf_at), np.int64), int(leaf_at[-1]) + 1
        self._leaf_of[nesting.order] = leaf_at
        leaves, middles = np.arange(self.n_leaves), leaf_at[nesting.middles[read]]
        self.starts = np.append(leaves, leaf_at[nesting.starts[read]])  # (nodes,) in leaves
        self.stops = np.append(leaves, leaf_at[nesting.stops[read] - 1]) + 1
        bounds = self.starts[self.n_leaves :], middles, self.stops[self.n_leaves :]
        self.halves = np.column_stack([self._node(*bounds[:2]), self._node(*bounds[1:])])  # (cuts, 2)
        self.bands = nesting.bands[read]

        places = np.searchsorted(leaf_at, leaves)
        self.sections = sections[nesting.order[places]][self.starts]
        tiles = nesting.bins(nesting.stops - nesting.starts > 1.4 * len(points) / _N_TILES)[places]
        self.tiles, self.n_tiles = tiles[self.starts] % _MOST_TILES, min(int(tiles[-1]) + 1, _MOST_TILES)

        sizes = self.sums(np.ones(len(points)))
        centers = np.array([self.sums(axis) for axis in points.T]) / sizes
        spreads = self.sums(np.einsum("ij,ij->i", points, points)) / sizes - np.square(centers).sum(axis=0)
        spreads = np.where(sizes > 1, np.maximum(spreads, 0), 0)
        centers[:, self._leaf_of[sizes[self._leaf_of] == 1]] = points[sizes[self._leaf_of] == 1].T
        self.spacing = _spacing(centers[:, sizes == 1], self.sections[sizes == 1])
        spreads[tiles[self.starts] != tiles[self.stops - 1]] = np.inf
        self.first, self.second, apart = self._separate(centers, spreads)
        spread = spreads[self.first] + spreads[self.second]
        self.distances, self.squares = np.sqrt(apart + spread / 2), apart + spread  # the means of both
        steps = np.log(self.distances / (FIRST_EDGE * self.spacing) + 1e-9) / np.log(_GROWTH)
        self.rings = np.maximum(np.ceil(steps - 1e-6), 0).astype(np.int64)
        self.n_rings = int(self.rings.max(initial=0)) + 1

    @property
    def path(self) -> Ints:
        """The spots in an order in which every run lies close together."""
        return np.argsort(self._leaf_of, kind="stable")

    def sums(self, values: Floats) -> Floats:
        """Add up the values of the spots in each node."""
        return self.of_leaves(np.asarray(np.bincount(self._leaf_of, values), np.float64))

    def of_leaves(self, values: Floats) -> Floats:
        """Add up the values ``(..., leaves)`` in each node."""
        running = np.zeros((*values.shape[:-1], self.n_leaves + 1))
        np.cumsum(values, axis=-1, out=running[..., 1:])
        ends = (running.take(bound[self.n_leaves :], axis=-1) for bound in (self.stops, self.starts))
        return np.concatenate([values, np.subtract(*ends)], axis=-1)

    def _node(self, starts: Ints, stops: Ints) -> Ints:
        names = self.starts << 32 | self.stops
        order = np.argsort(names)
        return order[np.searchsorted(names[order], starts << 32 | stops)]

    def _separate(self, centers: Floats, spreads: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the pairs of nodes, and their squared distances."""
        # Rounded, so that on a lattice the order of opening is the same in any unit.
        widths = np.round(spreads / self.spacing**2 + 1e-7, 4)
        widths[: self.n_leaves] = -1
        nodes = np.vstack([widths, spreads - 5e-10 * self.spacing**2, centers]).T.copy()
        tree = self.halves, nodes, 1.0001 * BLUR**2, np.empty((len(self.halves) + 1, 2), np.int64)
        n_pairs = _open(*tree, np.empty((2, 0), np.int64), np.empty(0))
        ends, apart = np.empty((2, n_pairs), np.int64), np.empty(n_pairs)
        _open(*tree, ends, apart)
        return ends[0], ends[1], apart


@compiled
def _open(halves: Ints, nodes: Floats, blur: float, stack: Ints, ends: Ints, apart: Floats) -> int:
    """From each cut's halves, open the wider of two nodes until they are far apart, or both leaves.

    A row of `nodes` is a width, a spread and a centre. Pairs are counted, and written if there is room.
    """
    count, n_leaves = 0, len(nodes) - len(halves)
    for cut in range(len(halves)):
        stack[0, 0], stack[0, 1], top = halves[cut, 0], halves[cut, 1], 0
        while top >= 0:
            i, j, square = stack[top, 0], stack[top, 1], 0.0
            for axis in range(2, nodes.shape[1]):
                square += (nodes[i, axis] - nodes[j, axis]) ** 2
            if nodes[i, 1] + nodes[j, 1] <= blur * square:
                if count < len(apart):
                    ends[0, count], ends[1, count], apart[count] = i, j, square
                count += 1
            elif max(i, j) >= n_leaves:
                wider = j if nodes[j, 0] > nodes[i, 0] else i
                for half in range(2):
                    stack[top, 0], stack[top, 1] = halves[wider - n_leaves, half], i + j - wider
                    top += 1
            top -= 1
    return count


def find_pairs(points: Floats, sections: Ints, ties: Floats, threads: Threads) -> Pairs:
    """Nest some spots, and pair them. Those at one position go by `ties`."""
    sections = np.unique(sections, return_inverse=True)[1]
    if len(sections) == sections.max() + 1:
        raise ValueError("No two spots lie in one section. Check `library_key`.")
    outline = Outline(points, sections, ties.__getitem__, threads)
    return Pairs(outline.points, sections, nest(outline))


def _spacing(points: Floats, sections: Ints) -> float:
    """Return the usual distance to the second nearest position. `points` is ``(dimensions, spots)``."""
    extent = np.ptp(points, axis=1).max() or 1.0
    places = set_apart(points.T, sections)
    tree = KDTree(places, balanced_tree=False, compact_nodes=False)
    gaps = tree.query(places[:: 1 + len(places) // _N_PROBES], 8)[0]
    gaps = np.sort(np.where(gaps > 1e-9 * extent, gaps, np.inf), axis=1)[:, 1]
    return float(np.median(gaps[gaps < 9 * extent])) if (gaps < 9 * extent).any() else float(extent)
