"""Add up the spots of a chunked matrix in groups."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ..compute.columns import Columns, transpose
from .residuals import sum_by

if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

    from ..compute.arrays import Floats, Ints
    from ..compute.chunks import Chunks
    from .residuals import Residuals

_BATCH_ENTRIES = 2**25  # the most that wait to be added, where chunks can share groups


def pool(values: Chunks, groups: Ints, *, single: bool = False) -> csc_array:
    """Return the sums ``(groups, genes)``, with sorted rows. Workers add up their own chunks first.

    `single` allows float32. It is used where nothing is added, so that the chunks cannot affect the rounding.
    """
    n_groups = int(groups.max()) + 1
    adds = n_groups < len(groups)
    total, batch, n_entries = None, [], 0
    parts = values.apply(
        partial(_pool_chunk, dtype=np.float32 if single and not adds else np.float64), groups
    )
    for index, part in enumerate(parts.stream(), start=1):
        batch.append(part)
        n_entries += len(part[1].values)
        if index == len(values.parts) or (adds and n_entries > _BATCH_ENTRIES):
            names, stack = _stack(batch, values)
            block = transpose(stack, values.n_columns, names, values.threads).to_scipy(n_groups)
            total, n_entries = block if total is None else total + block, 0
    return total


class PooledResiduals:
    """The residuals of some genes, times the root of the depth, added up in groups of spots."""

    def __init__(self, residuals: Residuals, groups: Ints) -> None:
        values, depths, covariates = residuals.values, residuals.depths, residuals.covariates
        in_strata = sparse.csr_array((depths, (groups, residuals.strata)))
        self._sums = pool(values, groups)
        self._design = sparse.hstack([in_strata, sum_by(groups, depths[:, None] * covariates)], format="csr")
        means = pool(values, residuals.strata).toarray() / np.bincount(residuals.strata, depths)[:, None]
        slopes = np.zeros((0, values.n_columns))
        if covariates.shape[1]:
            products = sum(values.apply(lambda rows, terms: terms.T @ rows, covariates).stream())
            slopes = np.linalg.pinv(covariates.T * depths @ covariates) @ products
        self._effects = np.vstack([means, slopes])

    def dense(self, genes: Ints) -> Floats:
        """Return ``(groups, genes)``."""
        return self._sums[:, genes].toarray() - self._design @ self._effects[:, genes]


def _pool_chunk(values: csr_array, groups: Ints, *, dtype: Any) -> tuple[Ints, Columns]:
    names, places = np.unique(groups, return_inverse=True)
    if len(names) < len(groups) / 2:  # or adding would save less than it costs
        groups, values = names, sum_by(places, values)
    values.sort_indices()
    spots = Columns.of(values)
    return groups, Columns(spots.starts, spots.rows.copy(), spots.values.astype(dtype))


def _stack(batch: list[tuple[Ints, Columns]], values: Chunks) -> tuple[Ints, Columns]:
    """Move the parts into one matrix, and leave `batch` empty."""
    names, parts = zip(*batch, strict=True)
    batch.clear()
    stack = Columns.empty(np.concatenate([part.sizes for part in parts]), parts[0].values.dtype)
    bounds = np.cumsum([0, *(len(part.values) for part in parts)])

    def copy(i: int) -> None:
        stack.rows[bounds[i] : bounds[i + 1]], stack.values[bounds[i] : bounds[i + 1]] = parts[i][1:]

    values.threads.map(copy, range(len(parts)))
    return np.concatenate(names), stack
