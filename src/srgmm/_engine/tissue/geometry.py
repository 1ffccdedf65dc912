"""The order of the spots and their neighbours, the same for any row order, origin and unit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .tree import build_tree, earlier_neighbors, maximin_order

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from .tree import Tree


@dataclass(frozen=True)
class Geometry:
    """Where the spots are. All arrays are in the caller's row order, and hold its row numbers."""

    points: Floats  # (n, dimensions) in multiples of `unit`
    unit: float  # a typical distance between adjacent spots, in the caller's units
    sections: Ints  # (n,) numbered from 0
    ranks: Ints  # (n,) the place in the maximin order of the spot's section, from 0
    neighbors: Ints  # (n, width) the nearest earlier spots, nearest first, padded with -1
    path: Ints  # (n,) section by section through the tissue; a run of it is a compact patch

    @property
    def order(self) -> Ints:
        """The spots section by section, each in maximin order."""
        return np.lexsort((self.ranks, self.sections))


class Outline:
    """A k-d tree of each section. That is all it takes to halve the tissue, and the start of a `Geometry`.

    `tie_break` gives sort keys for the rows that share a position with another.
    """

    def __init__(
        self, coordinates: Floats, sections: Ints, tie_break: Callable[[Ints], Floats], threads: Threads
    ) -> None:
        self.sections, self._threads, self.points = sections, threads, np.empty(coordinates.shape)

        def plant(rows: Ints) -> tuple[Ints, Tree, Ints]:
            own = np.asfortranarray(coordinates[rows])  # in which an axis is far quicker to reduce
            tolerance = _tolerance(own)
            self.points[rows] = points = own - own.min(axis=0)
            grid = np.column_stack(threads.map(partial(_rank_with_ties, tolerance=tolerance), points.T))
            order = _sort_by_position(grid, rows, tie_break)
            tree, nested = build_tree(np.ascontiguousarray(points[order]), grid[order], tolerance, threads)
            return rows[order], tree, rows[order[nested]]

        groups = np.split(np.argsort(sections, kind="stable"), np.cumsum(np.bincount(sections))[:-1])
        self._rows, self._trees, nested = zip(*threads.map(plant, groups), strict=True)
        self.nested = np.concatenate(nested)  # as `path`, but compact down to runs of two

    @property
    def path(self) -> Ints:
        """The spots, as in `Geometry`."""
        return np.concatenate(
            [rows[tree.members] for rows, tree in zip(self._rows, self._trees, strict=True)]
        )

    def geometry(self, width: int) -> Geometry:
        """Order each section by exact maximin, and find `width` earlier neighbours for each spot."""
        points, threads = self.points, self._threads
        ranks, neighbors = np.empty(len(points), np.int64), np.empty((len(points), width), np.int64)

        def order(rows: Ints, tree: Tree) -> None:
            ranks[rows] = local_ranks = np.argsort(maximin_order(tree))
            batches = np.array_split(tree.members, 1 + len(rows) // 2048)
            found = np.vstack(threads.map(partial(earlier_neighbors, tree, local_ranks, width), batches))
            neighbors[rows[tree.members]] = np.where(found < 0, -1, rows[found])

        threads.map(lambda pair: order(*pair), zip(self._rows, self._trees, strict=True))
        gaps = np.linalg.norm(points - points[neighbors[:, 0]], axis=1)[ranks > 0]
        gaps = gaps[gaps > 1e-9 * gaps.max(initial=0)]
        unit = float(np.median(gaps)) if len(gaps) else 1.0
        return Geometry(points / unit, unit, self.sections, ranks, neighbors, self.path)


def _tolerance(coordinates: Floats) -> float:
    """Return the difference in distance that rounding of the coordinates could explain."""
    extent, largest = np.ptp(coordinates, axis=0).max(), np.abs(coordinates).max()
    varying = coordinates[:, np.ptp(coordinates, axis=0) > 0]
    was_float32 = (varying == varying.astype(np.float32)).all() and (varying != np.round(varying)).any()
    if was_float32:
        return float(min(4 * np.finfo(np.float32).eps * np.abs(varying).max(), 1e-5 * extent))
    return float(max(1e-10 * extent, 8 * np.finfo(np.float64).eps * largest))


def _rank_with_ties(values: Floats, tolerance: float) -> Ints:
    order = np.argsort(values)
    ranks = np.empty(len(values), np.int64)
    ranks[order] = np.cumsum(np.diff(values[order], prepend=values[order[0]]) > tolerance)
    return ranks


def _sort_by_position(grid: Ints, rows: Ints, tie_break: Callable[[Ints], Floats]) -> Ints:
    order = np.lexsort(grid.T[::-1])
    repeated = (np.diff(grid[order], axis=0) == 0).all(axis=1)
    if not repeated.any():
        return order
    shared = np.union1d(order[:-1][repeated], order[1:][repeated])
    keys = np.zeros(len(grid))
    keys[shared] = tie_break(rows[shared])
    return np.lexsort((keys, *grid.T[::-1]))
