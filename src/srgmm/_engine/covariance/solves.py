"""Triangular solves with the sparse factor ``W``, for a vector of right-hand sides at once."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.columns import Columns, entries
from ..compute.jit import compiled
from ..compute.simd import load, store, total

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints

_NEGLIGIBLE = 1e-25  # added to float32 sums, so that they never reach the subnormal numbers, which are slow


class Triangular(NamedTuple):
    """One section's ``W``, as a regression of each spot on earlier ones, padded with zeros."""

    columns: np.ndarray  # (spots, width) uint32
    slopes: np.ndarray  # (spots, width)
    deviations: np.ndarray  # (spots,) of what the regression leaves, in multiples of `unit`
    unit: float
    floor: float

    @classmethod
    def of(cls, factor: csr_array, order: Ints, *, single: bool = False) -> Triangular:
        """Take the rows in `order`, which makes them lower triangular. `single` is for float32."""
        rows = Columns.of(factor.astype(np.float64, copy=False))
        stored = np.sort(order)
        ranks = np.zeros(factor.shape[0], np.uint32)
        ranks[order] = np.arange(len(order))
        shape = len(order), int((rows.starts[stored + 1] - rows.starts[stored]).max()) - 1
        dtype = np.float32 if single else np.float64
        columns, slopes, deviations = np.zeros(shape, np.uint32), np.zeros(shape, dtype), np.ones(len(order))
        _rearrange(rows, stored, ranks, columns, slopes, deviations)
        unit = float(deviations[0])
        return cls(columns, slopes, (deviations / unit).astype(dtype), unit, _NEGLIGIBLE * single)


@compiled
def _rearrange(
    rows: Columns,
    stored: Ints,
    ranks: np.ndarray,
    columns: np.ndarray,
    slopes: np.ndarray,
    deviations: Floats,
) -> None:
    """Read the rows as they are `stored`, and write each at its rank."""
    for row in stored:
        rank, slot = ranks[row], 0
        for entry in entries(rows, row):
            if rows.rows[entry] == row:
                deviations[rank] = 1 / rows.values[entry]
        for entry in entries(rows, row):
            if rows.rows[entry] != row and slot < slopes.shape[1]:
                columns[rank, slot] = ranks[rows.rows[entry]]
                slopes[rank, slot] = -rows.values[entry] * deviations[rank]
                slot += 1


@compiled
def solve(factor: Triangular, x: np.ndarray, first: int) -> None:
    """Overwrite `x` ``(spots, lanes)`` with ``W⁻¹ x / unit``. Its rows before `first` are zero."""
    columns, slopes = factor.columns, factor.slopes
    for i in range(np.uint64(first), np.uint64(len(x))):
        solved = load(x, i) * factor.deviations[i] + factor.floor
        for slot in range(slopes.shape[1]):
            solved += load(x, columns[i, slot]) * slopes[i, slot]
        store(x, i, solved)


@compiled
def add_squares(
    factor: Triangular, starts: Ints, n_exact: int, signs: np.ndarray, x: np.ndarray, out: np.ndarray
) -> None:
    """Add the squares of some vectors of columns of ``W⁻¹ / unit`` to `out`.

    Those that `starts` has from `n_exact` on are not columns, but sums of all later columns by `signs`.
    """
    lanes = x.shape[1]
    for start in starts:
        for i in range(len(x)):
            store(x, i, 0.0)
        for i in range(start, min(start + lanes, n_exact)):
            x[i, i - start] = 1
        if start >= n_exact:
            own = signs[(start - n_exact) // lanes]
            for i in range(len(own)):
                for lane in range(lanes):
                    x[np.uint64(n_exact + i), lane] = own[i, lane]
        first, weight = min(start, n_exact), 1.0 if start < n_exact else 1 / (len(signs) * lanes)
        solve(factor, x, first)
        for i in range(first, len(x)):
            store(out, i, load(out, i) + load(x, i) * load(x, i) * weight)


@compiled
def solve_for_units(
    factor: Triangular, spots: Ints, x: np.ndarray, reached: np.ndarray, squares: np.ndarray
) -> None:
    """Fill `x` with ``W⁻ᵀ / unit`` times the unit vectors of `spots`, and `squares` with their lengths².

    Only the rows of the spots' ancestors are not zero. `reached` ``(spots,)`` is room to mark those. On a
    lattice most spots are distant ancestors, so a line ends where it has become negligible.
    """
    columns, slopes = factor.columns, factor.slopes
    for i in range(len(x)):
        store(x, i, 0.0)
        reached[i] = False
    for lane in range(len(spots)):
        x[spots[lane], lane], reached[spots[lane]] = 1, True
    store(squares, 0, 0.0)
    for i in range(len(x) - 1, -1, -1):
        if reached[i] and total(load(x, i) * load(x, i)) > factor.floor:
            rest = load(x, i)
            for slot in range(slopes.shape[1]):
                other = columns[i, slot]
                store(x, other, load(x, other) + rest * slopes[i, slot])
                reached[other] = True
            solved = rest * factor.deviations[i]
            store(x, i, solved)
            store(squares, 0, load(squares, 0) + solved * solved)
