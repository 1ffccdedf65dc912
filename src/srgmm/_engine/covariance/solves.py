"""Triangular solves with the sparse factor ``W``, for `LANES` right-hand sides at once."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.jit import kernel
from ..compute.simd import load, store

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from ..compute.arrays import Floats, Ints


@kernel
def solve(starts: Ints, columns: Ints, entries: Floats, x: Floats) -> None:
    """Overwrite `x` ``(spots, LANES)`` with ``W⁻¹ x``. Each row of ``W`` ends with its diagonal."""
    for i in range(len(x)):
        rest, last = load(x, i), starts[i + 1] - 1
        for entry in range(starts[i], last):
            rest -= load(x, columns[entry]) * entries[entry]
        store(x, i, rest * (1 / entries[last]))


@kernel
def solve_transposed(starts: Ints, columns: Ints, entries: Floats, x: Floats) -> None:
    """Overwrite `x` with ``W⁻ᵀ x``, using as many rows of ``W`` as `x` has."""
    for i in range(len(x) - 1, -1, -1):
        last = starts[i + 1] - 1
        solved = load(x, i) * (1 / entries[last])
        store(x, i, solved)
        for entry in range(starts[i], last):
            store(x, columns[entry], load(x, columns[entry]) - solved * entries[entry])


def triangular(factor: csr_array, order: Ints) -> tuple[Ints, Ints, Floats]:
    """Return the arrays of one section's ``W``, in the `order` that makes it lower triangular."""
    factor = factor[order][:, order].sorted_indices()
    return factor.indptr.astype(np.int64), factor.indices.astype(np.int64), factor.data.astype(np.float64)
