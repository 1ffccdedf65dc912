"""Each spot's correlation with its neighbours, from the sparse ``W`` with ``Σ = W⁻¹ W⁻ᵀ``.

A covariance is the product of two rows of ``W⁻¹``. Its later columns are zero but near their own spot, so
those of distant spots can be solved for together, and a few hundred solves do for any number of spots.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..compute.jit import compiled
from ..compute.simd import LANES, aligned_zeros
from ..tissue.apart import set_apart
from .solves import Triangular, solve

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

N_ALONE, N_SHARED = 256, 256  # solves: for one early spot each, and for the later spots together
_N_TASKS = 4
_FEWEST_TO_ADJUST = 50  # spots, for up to nine terms


class Neighborhoods:
    """The nearest spots of each spot. For a `correlation`, `points` are one section in the factors' order."""

    def __init__(self, points: Floats, n_neighbors: int, sections: Ints | None = None) -> None:
        if sections is not None:
            points = set_apart(points, sections)
        tree, n = KDTree(points), len(points)
        # Of spots at one position, any may come first.
        found = tree.query(points, list(range(1, min(n_neighbors + 1, n) + 1)))[1]
        others = np.argsort(found == np.arange(n)[:, None], axis=1, kind="stable")[:, :-1]
        self.neighbors = np.take_along_axis(found, others, axis=1).astype(np.int64)
        self._distances = np.linalg.norm(points[self.neighbors] - points[:, None], axis=2)
        self.is_near = (
            self.neighbors >= 0 if sections is None else sections[self.neighbors] == sections[:, None]
        )
        later, self._solves = tree.indices[tree.indices >= N_ALONE], np.arange(n)
        self._solves[later] = N_ALONE + np.arange(len(later)) % N_SHARED
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], n)

    def correlation(self, factor: csr_array, order: Ints, threads: Threads) -> Floats:
        """Return the mean correlation of each spot with its neighbours."""
        triangular, (n, width) = Triangular.of(factor, order), self.neighbors.shape
        if not width:
            return np.full(n, np.nan)

        def add_up(firsts: Ints) -> Floats:
            sums = np.zeros((n, width + 1))
            for first in firsts:
                x, spots = aligned_zeros(n), np.flatnonzero(self._solves // LANES == first // LANES)
                x[spots, self._solves[spots] - first] = self._signs[spots]
                solve(triangular, x, 0)
                _add_products(x, self.neighbors, sums)
            return sums

        panels = np.array_split(np.arange(0, self._solves.max() + 1, LANES), _N_TASKS)
        sums = np.sum(threads.map(add_up, panels), axis=0)
        deviations = np.sqrt(sums[:, -1])
        return (sums[:, :-1] / deviations[self.neighbors]).mean(axis=1) / deviations

    def terms(self, log_depths: Floats | None) -> Floats:
        """Return centred columns that describe the spacing and the depths of each spot's neighbours."""
        distances = np.where(self.is_near, self._distances, self._distances[self.is_near].mean())
        gaps = np.round(distances / (distances.mean() or 1), 6)  # so that a lattice's are equal
        terms = [gaps.mean(axis=1), gaps.mean(axis=1) ** 2, np.sqrt(gaps).mean(axis=1), gaps[:, 0]]
        if log_depths is not None:
            around = log_depths[self.neighbors].mean(axis=1)
            terms += [log_depths, around, log_depths**2, around**2, log_depths * around]
        return np.column_stack(terms) - np.mean(terms, axis=1)

    def adjust(self, values: Floats, log_depths: Floats | None) -> Floats:
        """Take from `values` ``(spots, K)`` what the spacing and the depths of the neighbours explain."""
        if len(values) < _FEWEST_TO_ADJUST:
            return values
        design = self.terms(log_depths)
        explained = design @ np.linalg.solve(
            design.T @ design + 1e-8 * np.eye(design.shape[1]), design.T @ values
        )
        return np.clip(values - explained, -1, 1)


@compiled
def _add_products(x: Floats, neighbors: Ints, out: Floats) -> None:
    """Add each row's product with those of its neighbours, and last with itself, to `out`."""
    for i in range(len(x)):
        for slot in range(out.shape[1]):
            other, total = neighbors[i, slot] if slot < neighbors.shape[1] else i, 0.0
            for lane in range(LANES):
                total += x[i, lane] * x[other, lane]
            out[i, slot] += total
