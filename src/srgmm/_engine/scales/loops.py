"""Compiled passes over genes, at a cost that follows their non-zero entries.

`genes` is the run of the matrix's columns to work on. Arrays with a row for each gene have one for all.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.columns import Columns, entries
from ..compute.jit import compiled
from ..compute.simd import SINGLE_LANES, load, store

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints

MAPS_IN_PANEL = 2 * SINGLE_LANES
_ROWS_IN_CACHE = 2048  # of a panel
_TILE = 64


@compiled
def densify(
    genes: Ints,
    matrix: Columns,
    bands: np.ndarray,
    scales: Floats,
    damping: Floats,
    effects: np.ndarray,
    slopes: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill `out` ``(these genes, rows)``, which is zero, with the genes less their whitened trend."""
    for i in range(len(genes)):
        g = genes[i]
        own, factors = out[i], scales[g]
        for term in range(len(effects)):
            slope, effect = slopes[g, term], effects[term]
            for row in range(len(own)):
                own[row] += slope * effect[row]
        for row in range(len(own)):
            own[row] *= -damping[row] / factors[bands[row]]
        for entry in entries(matrix, g):
            own[matrix.rows[entry]] += matrix.values[entry]


@compiled
def add_powers(genes: Ints, matrix: Columns, bands: np.ndarray, fourth: bool, out: Floats) -> None:
    """Add each gene's squares, or its `fourth` powers, in each band to `out` ``(genes, bands)``."""
    for g in genes:
        own = out[g]
        for entry in entries(matrix, g):
            square = np.float64(matrix.values[entry]) ** 2
            own[bands[matrix.rows[entry]]] += square * square if fourth else square


@compiled
def rescale(genes: Ints, matrix: Columns, bands: np.ndarray, by_band: Floats, by_row: Floats) -> None:
    """Multiply in place by `by_band` ``(genes, bands)`` and by `by_row` ``(rows,)``."""
    for g in genes:
        own = by_band[g]
        for entry in entries(matrix, g):
            row = matrix.rows[entry]
            matrix.values[entry] *= own[bands[row]] * by_row[row]


@compiled
def add_genes(
    genes: Ints, matrix: Columns, bands: np.ndarray, weights: Floats, squared: bool, out: Floats
) -> None:
    """Add the genes times `weights` ``(genes, bands)``, or the squares of that, to `out` ``(rows,)``."""
    for g in genes:
        own = weights[g]
        for entry in entries(matrix, g):
            row = matrix.rows[entry]
            value = own[bands[row]] * matrix.values[entry]
            out[row] += value * value if squared else value


@compiled
def add_members(genes: Ints, matrix: Columns, labels: Ints, weights: Floats, out: Floats) -> None:
    """Add each gene, times its weight, to its label's row of `out` ``(K, rows)``."""
    for g in genes:
        total, weight = out[labels[g]], weights[g]
        for entry in entries(matrix, g):
            total[matrix.rows[entry]] += weight * matrix.values[entry]


@compiled
def add_products(genes: Ints, matrix: Columns, panel: np.ndarray, cursors: Ints, out: np.ndarray) -> None:
    """Add ``Σ u`` and ``Σ u²`` to `out` ``(genes, 2, 2, lanes)``, for ``u = gene · map``.

    `panel` is ``(rows, 1 or 2, lanes)``, with a map in each lane. All genes go through one stretch of it
    while that is in the cache, and `cursors` ``(genes,)`` is room for where each has got to.
    """
    rows, values, width = matrix.rows, matrix.values, np.uint64(panel.shape[1])
    for i in range(len(genes)):
        cursors[genes[i]] = matrix.starts[genes[i]]
    for bound in range(_ROWS_IN_CACHE, len(panel) + _ROWS_IN_CACHE, _ROWS_IN_CACHE):
        for i in range(len(genes)):
            entry, stop, at = cursors[genes[i]], matrix.starts[genes[i] + 1], 4 * genes[i]
            a, b, aa, bb = load(out, at), load(out, at + 1), load(out, at + 2), load(out, at + 3)
            while entry < stop and rows[np.uint64(entry)] < bound:
                row, value = rows[np.uint64(entry)] * width, values[np.uint64(entry)]
                u = load(panel, row) * value
                a, aa = a + u, aa + u * u
                if width > 1:
                    u = load(panel, row + np.uint64(1)) * value
                    b, bb = b + u, bb + u * u
                entry += 1
            for place, total in enumerate((a, b, aa, bb)):
                store(out, at + place, total)
            cursors[genes[i]] = entry


@compiled
def add_own_products(
    genes: Ints,
    matrix: Columns,
    bands: np.ndarray,
    sums: Floats,
    gains: Floats,
    labels: Ints,
    weights: Floats,
    out: Floats,
) -> None:
    """Do as `add_products` for each gene's own map, less the gene's part in it.

    `out` ``(genes, 3)`` receives the two sums, and the change in the map's squared length.
    """
    for g in genes:
        own, own_gains, total, squares, change = sums[labels[g]], gains[labels[g]], 0.0, 0.0, 0.0
        for entry in entries(matrix, g):
            row, value = matrix.rows[entry], matrix.values[entry]
            gain = own_gains[bands[row]]
            whole, part = gain * own[row], gain * weights[g] * value
            product = (whole - part) * value
            total += product
            squares += product * product
            change += part * (part - 2 * whole)
        out[g, 0], out[g, 1], out[g, 2] = total, squares, change


@compiled
def fill_panel(rows: Ints, bands: np.ndarray, sums: Floats, gains: Floats, panel: np.ndarray) -> None:
    """Write a run of rows of ``gains · sums`` to `panel` ``(rows, maps)``, a tile at a time."""
    for start in range(rows[0], rows[-1] + 1, _TILE):
        for k in range(len(sums)):
            own, own_gains = sums[k], gains[k]
            for row in range(np.uint64(start), np.uint64(min(start + _TILE, rows[-1] + 1))):
                panel[row, np.uint64(k)] = own[row] * own_gains[bands[row]]


@compiled
def add_by_cell(maps: Ints, first: Floats, second: Floats, cells: np.ndarray, out: Floats) -> None:
    """Add some rows of ``first · second`` to `out` ``(K, cells, 4)``. `second` may be one row for all.

    Rows take turns among four sums, so that none has to wait for the one before.
    """
    for k in maps:
        one, two, own = first[k], second[k % len(second)], out[k]
        for row in range(np.uint64(len(cells))):
            own[cells[row], row & np.uint64(3)] += one[row] * two[row]


@compiled
def find_loudest(maps: Ints, sums: Floats, damping: Floats, bands: np.ndarray, out: Floats) -> None:
    """Fill `out` ``(K, bands, 4)`` with a band's three largest undamped squares, and the sum of all."""
    for k in maps:
        own = out[k]
        for row in range(len(bands)):
            band, square = bands[row], (sums[k, row] / damping[row]) ** 2
            own[band, 3] += square
            if square > own[band, 2]:
                for place in range(3):
                    own[band, place], square = max(own[band, place], square), min(own[band, place], square)
