"""The products of all pairs of genes, at a cost that follows their non-zero entries."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.jit import compiled
from ..compute.simd import SINGLE_LANES, aligned_zeros, load, store

if TYPE_CHECKING:
    from ..compute.arrays import Ints
    from ..compute.columns import Columns
    from .coefficients import Coefficients

_DENSE = 0.5  # the share of non-zero entries above which BLAS is faster
_VECTORS = 4  # in a row of a panel; they stay in registers
_WIDTH = _VECTORS * SINGLE_LANES
_ENTRIES_IN_PANEL = 24  # of a typical gene; enough to pay for its turn, and few enough for the nearest cache


def gram(data: Coefficients) -> np.ndarray:
    """Return ``(genes, genes)`` in float32, with a zero diagonal. The cuts must all be of one band."""
    n_genes, n_cuts = data.n_genes, len(data.bands)
    stored = data.columns.to_scipy(n_cuts)
    if stored.nnz >= _DENSE * n_genes * n_cuts:
        values = stored.toarray()
        total = values.T @ values
    else:
        total = np.empty((n_genes, n_genes), np.float32)
        height = int(np.clip(_ENTRIES_IN_PANEL * n_genes * n_cuts / (stored.nnz + 1), 64, 1024))

        def fill(first: int) -> None:
            stop = min(first + _WIDTH, n_genes)
            out = aligned_zeros(stop, _VECTORS, single=True).reshape(stop, _WIDTH)
            panel = aligned_zeros(height, _VECTORS, single=True).reshape(-1, _WIDTH)
            _multiply(data.columns, n_cuts, first, data.columns.starts[:stop].copy(), panel, out)
            total[:stop, first:stop], total[first:stop, :first] = (
                out[:, : stop - first],
                out[:first, : stop - first].T,
            )

        data.threads.map(fill, reversed(range(0, n_genes, _WIDTH)))
    if data.trend is not None and n_cuts:
        effects = (data.trend.effects * data.damping).T
        slopes = data.trend.slopes / data.scales[:, data.bands[:1]]
        half = (stored.T @ effects - slopes @ (effects.T @ effects) / 2).astype(np.float32)
        total -= np.hstack([half, slopes], dtype=np.float32) @ np.hstack([slopes, half], dtype=np.float32).T
    np.fill_diagonal(total, 0)
    return total


@compiled
def _multiply(
    matrix: Columns, n_rows: int, first: int, cursors: Ints, panel: np.ndarray, out: np.ndarray
) -> None:
    """Multiply the genes before ``len(out)`` by those from `first`, which are dense a few rows at a time."""
    rows, values = matrix.rows, matrix.values
    for start in range(0, n_rows, len(panel)):
        bound = start + len(panel)
        for at in range(len(panel) * _VECTORS):
            store(panel, at, 0.0)
        for g in range(first, len(out)):
            for entry in range(np.uint64(cursors[g]), np.uint64(matrix.starts[g + 1])):
                if rows[entry] >= bound:
                    break
                panel[np.uint64(rows[entry] - start), np.uint64(g - first)] = values[entry]
        for g in range(len(out)):
            entry, stop, at = cursors[g], matrix.starts[g + 1], g * _VECTORS
            a, b, c, d = load(out, at), load(out, at + 1), load(out, at + 2), load(out, at + 3)
            while entry < stop and rows[np.uint64(entry)] < bound:
                row, value = (rows[np.uint64(entry)] - start) * _VECTORS, values[np.uint64(entry)]
                a, b = a + load(panel, row) * value, b + load(panel, row + 1) * value
                c, d = c + load(panel, row + 2) * value, d + load(panel, row + 3) * value
                entry += 1
            for i, total in enumerate((a, b, c, d)):
                store(out, at + i, total)
            cursors[g] = entry
