"""Compiled passes over genes, at a cost that follows their non-zero entries.

A matrix comes as `Columns`, the three arrays of CSC. `genes` is the run of its columns to work on.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.jit import kernel

if TYPE_CHECKING:
    from scipy.sparse import csc_array

    from ..compute.arrays import Floats, Ints
    from .nesting import Basis


class Columns(NamedTuple):
    """A sparse matrix, gene by gene, with the same index types at any size."""

    starts: Ints  # (genes + 1,)
    rows: np.ndarray  # (entries,) uint32
    values: np.ndarray  # (entries,)

    @classmethod
    def of(cls, matrix: csc_array) -> Columns:
        """View a SciPy matrix."""
        rows = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(matrix.indptr.astype(np.int64), rows, matrix.data)


@kernel
def transform(genes: Ints, leaves: Columns, basis: Basis, waiting: Floats, out: Columns, sizes: Ints) -> None:
    """Count each gene's Haar coefficients into `sizes`, and write them to `out` unless that is empty.

    The rows of `leaves` are sorted. A sum climbs the tree until it meets a cut whose second half is still to
    come, and stays in `waiting` ``(cuts,)``, which starts and ends as zeros.
    """
    write = len(out.rows) > 0
    for g in genes:
        size, last = 0, leaves.starts[g + 1] - 1
        for entry in range(leaves.starts[g], last + 1):
            leaf, total = leaves.rows[entry], leaves.values[entry]
            following = leaves.rows[entry + 1] if entry < last else len(basis.lowest)
            cut = basis.lowest[leaf]
            while cut >= 0:
                if leaf >= basis.middles[cut]:
                    first, second, waiting[cut] = waiting[cut], total, 0.0
                elif following < basis.stops[cut]:
                    waiting[cut] = total
                    break
                else:
                    first, second = total, 0.0
                if write:
                    out.rows[out.starts[g] + size] = cut
                    out.values[out.starts[g] + size] = (
                        first * basis.weights[cut, 0] + second * basis.weights[cut, 1]
                    )
                size, total, cut = size + 1, first + second, basis.parents[cut]
        sizes[g] = size


@kernel
def add_energies(genes: Ints, matrix: Columns, bands: Ints, out: Floats) -> None:
    """Add each gene's squares in each band to `out` ``(genes, bands)``."""
    for g in genes:
        for entry in range(matrix.starts[g], matrix.starts[g + 1]):
            out[g, bands[matrix.rows[entry]]] += np.float64(matrix.values[entry]) ** 2


@kernel
def rescale(genes: Ints, matrix: Columns, bands: Ints, by_band: Floats, by_row: Floats) -> None:
    """Multiply in place by `by_band` ``(genes, bands)`` and by `by_row` ``(rows,)``."""
    for g in genes:
        for entry in range(matrix.starts[g], matrix.starts[g + 1]):
            row = matrix.rows[entry]
            matrix.values[entry] *= by_band[g, bands[row]] * by_row[row]


@kernel
def add_genes(genes: Ints, matrix: Columns, bands: Ints, weights: Floats, out: Floats) -> None:
    """Add the genes, times `weights` ``(genes, bands)``, to `out` ``(rows,)``."""
    for g in genes:
        for entry in range(matrix.starts[g], matrix.starts[g + 1]):
            row = matrix.rows[entry]
            out[row] += weights[g, bands[row]] * matrix.values[entry]


@kernel
def add_products(genes: Ints, matrix: Columns, maps: np.ndarray, out: np.ndarray) -> None:
    """Add ``Σ u`` and ``Σ u²`` to `out` ``(genes, 2, K)``, for ``u = gene · map``."""
    for g in genes:
        sums, squares = out[g, 0], out[g, 1]
        for entry in range(matrix.starts[g], matrix.starts[g + 1]):
            value, row = matrix.values[entry], maps[matrix.rows[entry]]
            for k in range(len(row)):
                product = value * row[k]
                sums[k] += product
                squares[k] += product * product


@kernel
def add_products_without(
    genes: Ints, matrix: Columns, bands: Ints, own_map: Floats, parts: Floats, out: Floats
) -> None:
    """Do as `add_products` for one map ``(rows,)``, less each gene's `parts` ``(genes, bands)`` in it.

    `out` is ``(genes, 3)``, and its last column receives the change in the map's squared length.
    """
    for g in genes:
        total = squares = change = 0.0
        for entry in range(matrix.starts[g], matrix.starts[g + 1]):
            row, value = matrix.rows[entry], matrix.values[entry]
            others = own_map[row] - parts[g, bands[row]] * value
            total += value * others
            squares += (value * others) ** 2
            change += others**2 - own_map[row] ** 2
        out[g, 0], out[g, 1], out[g, 2] = total, squares, change
