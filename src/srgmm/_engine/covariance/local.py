"""Each spot's correlation with its neighbours, from the sparse ``W`` with ``Σ = W⁻¹ W⁻ᵀ``.

A covariance is the product of two rows of ``W⁻¹``. Its later columns are zero but near their own spot, so
those of distant spots can be solved for together, and a few hundred solves do for any number of spots.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.spatial import KDTree

from ..compute.jit import kernel
from ..compute.simd import LANES, aligned_zeros
from .solves import solve, triangular

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

N_ALONE, N_SHARED = 256, 256  # solves: for one early spot each, and for the later spots together
_N_TASKS = 4


class Neighborhoods:
    """The nearest spots of each spot in one section. `points` are in the order of the factors."""

    def __init__(self, points: Floats, n_neighbors: int) -> None:
        tree, n = KDTree(points), len(points)
        # Of spots at one position, any may come first.
        found = tree.query(points, list(range(1, min(n_neighbors + 1, n) + 1)))[1]
        others = np.argsort(found == np.arange(n)[:, None], axis=1, kind="stable")[:, :-1]
        self.neighbors = np.take_along_axis(found, others, axis=1).astype(np.int64)
        later, self._solves = tree.indices[tree.indices >= N_ALONE], np.arange(n)
        self._solves[later] = N_ALONE + np.arange(len(later)) % N_SHARED
        self._signs = np.random.default_rng(0).choice([-1.0, 1.0], n)

    def correlation(self, factor: csr_array, order: Ints, threads: Threads) -> Floats:
        """Return the mean correlation of each spot with its neighbours."""
        arrays, (n, width) = triangular(factor, order), self.neighbors.shape
        if not width:
            return np.full(n, np.nan)

        def add_up(firsts: Ints) -> Floats:
            sums = np.zeros((n, width + 1))
            for first in firsts:
                x, spots = aligned_zeros(n), np.flatnonzero(self._solves // LANES == first // LANES)
                x[spots, self._solves[spots] - first] = self._signs[spots]
                solve(*arrays, x)
                _add_products(x, self.neighbors, sums)
            return sums

        panels = np.array_split(np.arange(0, self._solves.max() + 1, LANES), _N_TASKS)
        sums = np.sum(threads.map(add_up, panels), axis=0)
        deviations = np.sqrt(sums[:, -1])
        return (sums[:, :-1] / deviations[self.neighbors]).mean(axis=1) / deviations

    def around(self, values: Floats) -> Floats:
        """Average some values over each spot's neighbours."""
        return values[self.neighbors].mean(axis=1) if self.neighbors.size else values


@kernel
def _add_products(x: Floats, neighbors: Ints, out: Floats) -> None:
    """Add each row's product with those of its neighbours, and last with itself, to `out`."""
    for i in range(len(x)):
        for slot in range(out.shape[1]):
            other, total = neighbors[i, slot] if slot < neighbors.shape[1] else i, 0.0
            for lane in range(LANES):
                total += x[i, lane] * x[other, lane]
            out[i, slot] += total


def without_depth(values: Floats, depths: Floats, around: Floats) -> Floats:
    """Take from `values` ``(spots, K)`` what the log depths of a spot and of its neighbours explain."""
    terms = np.column_stack([depths, around, depths**2, around**2, depths * around])
    terms -= terms.mean(axis=0)
    if len(terms) < 4 * terms.shape[1]:
        return values
    return np.clip(values - terms @ np.linalg.lstsq(terms, values, rcond=1e-9)[0], -1, 1)
