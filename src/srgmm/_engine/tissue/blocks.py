"""Spots laid out for the compiled loops: `LANES` to a block, each with its neighbours."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.simd import LANES

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .geometry import Geometry

_NO_VALUES, _NO_NOISE = np.empty((0, 0)), np.empty(0)


class Blocks(NamedTuple):
    """A set of spots. A spot's *window* is its `width` neighbours, nearest first, and then itself.

    Missing neighbours, and the lanes that pad the last block, point at a row of zeros in `values`.
    """

    values: Floats  # (rows, genes), shared between sets; the last row is zero
    windows: Ints  # (blocks, width + 1, LANES) rows of `values`
    present: Floats  # (blocks, width + 1, LANES) 0 where the window points at the row of zeros, else 1
    decay: Floats  # (blocks, LANES) 1 / √i for the i-th spot of its section
    log_distances: Floats  # (blocks, pairs, LANES) within the window, a packed strict lower triangle
    n_spots: int
    noise: Floats = _NO_NOISE  # (rows,) a variance that each gene has there, beyond its value

    def over(self, values: Floats, noise: Floats = _NO_NOISE) -> Blocks:
        """Put in `values`, whose last row is zero."""
        return self._replace(values=values, windows=self.windows % len(values), noise=noise)

    def cut(self, start: int, stop: int) -> Blocks:
        """View a run of the blocks."""
        n_spots = min(stop * LANES, self.n_spots) - start * LANES
        return Blocks._make((self.values, *(array[start:stop] for array in self[1:5]), n_spots, self.noise))

    def split(self, n_parts: int) -> list[Blocks]:
        """View the blocks as at most `n_parts` runs of about equal length."""
        bounds = np.unique(np.arange(n_parts + 1) * len(self.windows) // n_parts).tolist()
        return [self.cut(start, stop) for start, stop in pairwise(bounds)]

    @classmethod
    def join(cls, parts: list[Blocks]) -> Blocks:
        """Undo `split`."""
        arrays = (np.concatenate([part[i] for part in parts]) for i in range(1, 5))
        return cls._make((parts[0].values, *arrays, sum(part.n_spots for part in parts), parts[0].noise))


class Plan(NamedTuple):
    """What it takes to lay out a set of spots, other than their values."""

    windows: Ints  # (spots, width + 1) rows of `points` and of the values; -1 where missing
    ranks: Ints  # (spots,)
    points: Floats | None  # (rows, dimensions), if the prior needs distances

    @classmethod
    def of(cls, geometry: Geometry, spots: Ints, *, distances: bool) -> Plan:
        """Plan for some of the spots."""
        windows = np.column_stack([geometry.neighbors[spots], spots])
        return cls(windows, geometry.ranks[spots], geometry.points if distances else None)

    def lay_out(self) -> Blocks:
        """Build the blocks, as yet without values."""
        windows = _to_lanes(self.windows, fill=-1)
        log_distances = np.empty((len(windows), 0, LANES))
        if self.points is not None:
            later, earlier = np.tril_indices(windows.shape[1], -1)
            squares = sum(
                (x[:, later] - x[:, earlier]) ** 2 for x in (axis[windows] for axis in self.points.T)
            )
            log_distances = np.ascontiguousarray(np.log(np.maximum(squares, 1e-300)) / 2)
        return Blocks(
            _NO_VALUES,
            windows,
            (windows >= 0).astype(np.float64),
            _to_lanes((self.ranks + 1.0) ** -0.5, fill=1),
            log_distances,
            len(self.ranks),
        )


def compact_plans(plans: list[Plan]) -> tuple[Ints, list[Plan]]:
    """Return the rows that the windows touch, and the plans for a matrix of only those rows."""
    rows = np.unique(np.concatenate([plan.windows[plan.windows >= 0] for plan in plans]))
    points = None if plans[0].points is None else plans[0].points[rows]
    renumbered = (np.where(plan.windows < 0, -1, np.searchsorted(rows, plan.windows)) for plan in plans)
    return rows, [Plan(windows, plan.ranks, points) for windows, plan in zip(renumbered, plans, strict=True)]


def _to_lanes(array: np.ndarray, fill: int) -> np.ndarray:
    padding = np.full((-len(array) % LANES, *array.shape[1:]), fill, array.dtype)
    blocked = np.concatenate([array, padding]).reshape(-1, LANES, *array.shape[1:])
    return np.ascontiguousarray(np.moveaxis(blocked, 1, -1))


def from_lanes(array: np.ndarray, n_spots: int) -> np.ndarray:
    """Turn ``(blocks, ..., LANES)`` into ``(spots, ...)``."""
    return np.moveaxis(array, -1, 1).reshape(-1, *array.shape[1:-1])[:n_spots]
