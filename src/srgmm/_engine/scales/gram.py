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
    """Return ``(genes, genes)`` in float32, with a zero diagonal. The cuts must all be of one band.

    A gene's entries are read once for each panel of the genes before it, so it pays to put dense genes first.
    """
    n_genes, n_cuts = data.n_genes, len(data.bands)
    n_entries = data.columns.starts[-1]
    if n_entries >= _DENSE * n_genes * n_cuts:
        values = data.columns.to_scipy(n_cuts).toarray()
        total = values.T @ values
    else:
        total = np.empty((n_genes, n_genes), np.float32)
        height = int(np.clip(_ENTRIES_IN_PANEL * n_genes * n_cuts / (n_entries + 1), 64, 1024))

        def fill(first: int) -> None:
            width = min(_WIDTH, n_genes - first)
            later = data.columns._replace(starts=data.columns.starts[first:])
            out = aligned_zeros(n_genes - first, _VECTORS, single=True).reshape(-1, _WIDTH)
            panel = aligned_zeros(height, _VECTORS, single=True).reshape(-1, _WIDTH)
            _multiply(later, n_cuts, later.starts.copy(), panel, out)
            total[first:, first : first + width] = out[:, :width]
            total[first : first + width, first + width :] = out[width:, :width].T

        data.threads.map(fill, range(0, n_genes, _WIDTH))
    if data.trend is not None and n_cuts:
        stored = data.columns.to_scipy(n_cuts)
        effects = (data.trend.effects * data.damping).T
        slopes = data.trend.slopes / data.scales[:, data.bands[:1]]
        half = (stored.T @ effects - slopes @ (effects.T @ effects) / 2).astype(np.float32)
        total -= np.hstack([half, slopes], dtype=np.float32) @ np.hstack([slopes, half], dtype=np.float32).T
    np.fill_diagonal(total, 0)
    return total


@compiled
def _multiply(matrix: Columns, n_rows: int, cursors: Ints, panel: np.ndarray, out: np.ndarray) -> None:
    """Multiply all genes by the first ones, which are made dense in the `panel` a few rows at a time."""
    rows, values = matrix.rows, matrix.values
    for start in range(0, n_rows, len(panel)):
        bound = start + len(panel)
        for at in range(len(panel) * _VECTORS):
            store(panel, at, 0.0)
        for g in range(min(_WIDTH, len(out))):
            for entry in range(np.uint64(cursors[g]), np.uint64(matrix.starts[g + 1])):
                if rows[entry] >= bound:
                    break
                panel[np.uint64(rows[entry] - start), np.uint64(g)] = values[entry]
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
