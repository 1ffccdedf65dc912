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

_ROWS_IN_CACHE = 2048  # of a panel of maps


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
def add_products(
    genes: Ints,
    matrix: Columns,
    bands: np.ndarray,
    panels: np.ndarray,
    labels: Ints,
    parts: Floats,
    cursors: Ints,
    out: np.ndarray,
    own: Floats,
) -> None:
    """Add ``Σ u`` and ``Σ u²`` to `out` ``(genes, panels, 2, lanes)``, for ``u = gene · map``.

    `panels` is ``(panels, rows, lanes)``, with a map in each lane. For the map of a gene's label, less the
    gene's `parts` ``(genes, bands)`` in it, `own` ``(genes, 3)`` receives the same two sums, and the change
    in the map's squared length. All genes go through one stretch of a panel while that is in the cache, and
    `cursors` ``(genes,)`` is room for where each has got to.
    """
    rows, values = matrix.rows, matrix.values
    for p in range(len(panels)):
        panel = panels[p]
        for i in range(len(genes)):
            cursors[genes[i]] = matrix.starts[genes[i]]
        for bound in range(_ROWS_IN_CACHE, len(panel) + _ROWS_IN_CACHE, _ROWS_IN_CACHE):
            for i in range(len(genes)):
                g, entry = np.uint64(genes[i]), cursors[genes[i]]
                stop, at = matrix.starts[genes[i] + 1], 2 * (genes[i] * len(panels) + p)
                is_own, lane = labels[g] // SINGLE_LANES == p, np.uint64(labels[g] % SINGLE_LANES)
                sums, squares, own_sum, own_square, change = load(out, at), load(out, at + 1), 0.0, 0.0, 0.0
                while entry < stop and rows[np.uint64(entry)] < bound:
                    row, value, entry = rows[np.uint64(entry)], values[np.uint64(entry)], entry + 1
                    products = load(panel, row) * value
                    sums, squares = sums + products, squares + products * products
                    if is_own:
                        whole, part = np.float64(panel[row, lane]), parts[g, bands[row]] * value
                        product = (whole - part) * value
                        own_sum, own_square = own_sum + product, own_square + product * product
                        change += part * (part - 2 * whole)
                store(out, at, sums)
                store(out, at + 1, squares)
                own[g, 0], own[g, 1], own[g, 2] = (
                    own[g, 0] + own_sum,
                    own[g, 1] + own_square,
                    own[g, 2] + change,
                )
                cursors[g] = entry


@compiled
def fill_panels(rows: Ints, bands: np.ndarray, sums: Floats, gains: Floats, panels: np.ndarray) -> None:
    """Write some rows of ``gains · sums`` to the `panels` of `add_products`."""
    for row in rows:
        for k in range(len(sums)):
            panels[k // SINGLE_LANES, row, k % SINGLE_LANES] = sums[k, row] * gains[k, bands[row]]


@compiled
def add_by_cell(maps: Ints, first: Floats, second: Floats, cells: np.ndarray, out: Floats) -> None:
    """Add some rows of ``first · second`` to `out` ``(K, cells)``. `second` may be one row for all."""
    for k in maps:
        one, two, own = first[k], second[k % len(second)], out[k]
        for row in range(len(cells)):
            own[cells[row]] += one[row] * two[row]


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
