"""Correlations between spots, from the sparse triangular ``W`` with ``Σ⁻¹ = WᵀW``.

``Σ`` is never formed. Its columns come `LANES` at a time from two triangular solves.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.simd import LANES, aligned_zeros
from ..tissue.spots import evenly_spaced
from .solves import solve, solve_transposed, triangular

if TYPE_CHECKING:
    from collections.abc import Callable

    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

EXACT_LIMIT = 6000
_N_ANCHORS = 512
_N_STRATA = 64
_N_COARSE = 192
_N_PROBES = 320
_N_TASKS = 16
_LEVELS = np.iinfo(np.uint16).max


def is_estimated(n_spots: int) -> bool:
    """Tell whether a section is too large for all its correlations to be computed."""
    return bool(n_spots > EXACT_LIMIT)


class Correlations:
    """One cluster's correlations among the spots in `order`: one section, ordered to make ``W`` triangular.

    A `shared` map ``m`` is structure too, so with one the correlations are those of ``Σ + m mᵀ``.
    """

    def __init__(self, factor: csr_array, shared: Floats | None, order: Ints, threads: Threads) -> None:
        self._factor, self._n, self._threads = triangular(factor, order), len(order), threads
        self._shared = np.zeros(self._n) if shared is None else shared[order]
        self._deviations = np.sqrt(self._variances() + self._shared**2)

    def _in_panels(self, function: Callable[[Ints], np.ndarray], items: Ints) -> np.ndarray:
        return np.concatenate(self._threads.map(function, np.split(items, range(LANES, len(items), LANES))))

    def _variances(self) -> Floats:
        """Sum the squares of each row of ``W⁻¹``.

        For many spots, the first columns, which carry the long-range variance, are summed exactly,
        and the others are probed with random signs.
        """
        n_exact = _N_COARSE if is_estimated(self._n) else self._n

        def squares(starts: Ints) -> Floats:
            total = np.zeros(self._n)
            for start in starts:
                x = self._unit_vectors(np.arange(start, min(start + LANES, n_exact)))
                if start >= n_exact:
                    signs = np.random.default_rng(start).integers(2, size=x[n_exact:].shape, dtype=np.int8)
                    np.multiply(2 * signs - 1, _N_PROBES**-0.5, out=x[n_exact:])
                solve(*self._factor, x)
                total += np.einsum("ij,ij->i", x, x)
            return total

        starts = np.arange(0, n_exact + _N_PROBES * (n_exact < self._n), LANES)
        return np.sum(self._threads.map(squares, np.array_split(starts, _N_TASKS)), axis=0)

    def _unit_vectors(self, spots: Ints) -> Floats:
        x = aligned_zeros(self._n)
        x[spots, np.arange(len(spots))] = 1
        return x

    def of_spots(self, spots: Ints) -> Floats:
        """Return the correlations ``(spots, all spots)`` of at most `LANES` spots."""
        x = self._unit_vectors(spots)
        solve_transposed(*self._factor, x[: spots.max() + 1])
        own = np.sqrt(np.einsum("ij,ij->j", x, x)[: len(spots)] + self._shared[spots] ** 2)
        solve(*self._factor, x)
        rows = np.outer(self._shared[spots], self._shared)
        rows += x.T[: len(spots)]
        rows /= self._deviations
        rows /= own[:, None]
        rows[np.arange(len(spots)), spots] = 1
        return np.clip(rows, -1, 1, out=rows)

    def median(self, path: Ints) -> Floats:
        """Return ρ, each spot's median absolute correlation with the others. `path` winds through them."""
        if self._n == 1:
            return np.array([np.nan])
        if not is_estimated(self._n):
            # A spot's correlation with itself is the largest, so the others are the first n - 1.
            return self._in_panels(
                lambda spots: _median(np.abs(self.of_spots(spots)), self._n - 1), np.arange(self._n)
            )

        # The anchors are spread over the tissue, and over the strata of how much of a spot is the shared map.
        share = np.abs(self._shared / self._deviations)[path]
        strata = np.searchsorted(np.quantile(share, np.linspace(0, 1, _N_STRATA)), share)
        anchors = evenly_spaced(path[np.argsort(strata, kind="stable")], _N_ANCHORS)
        table = np.empty((self._n, _N_ANCHORS), np.uint16)

        def fill(columns: Ints) -> Ints:
            rows = self.of_spots(anchors[columns])
            np.multiply(
                np.abs(rows, out=rows).T,
                _LEVELS,
                out=table[:, columns[0] : columns[-1] + 1],
                casting="unsafe",
            )
            return columns

        self._in_panels(fill, np.arange(_N_ANCHORS))
        runs = np.array_split(table, 1 + self._n // 4096)
        return (
            np.concatenate(self._threads.map(lambda run: _median(run.astype(np.float32), _N_ANCHORS), runs))
            / _LEVELS
        )


def _median(rows: np.ndarray, count: int) -> Floats:
    """Return the median of the `count` smallest entries of each row, reordering the rows."""
    rows.partition(count // 2, axis=1)
    upper = rows[:, count // 2].astype(np.float64)
    return upper if count % 2 else (upper + rows[:, : count // 2].max(axis=1)) / 2
