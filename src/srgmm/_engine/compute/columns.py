"""Sparse matrices as the compiled loops take them, and threaded ways to cut and to transpose them."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from .jit import compiled, step

if TYPE_CHECKING:
    from .arrays import Bools, Ints
    from .threads import Threads

_ROWS_IN_CACHE, _LEAST_VISIT = 512, 48  # rows written at a time, and entries read from a column for that


class Columns(NamedTuple):
    """The three arrays of CSC, with the same index types at any size."""

    starts: Ints  # (columns + 1,)
    rows: np.ndarray  # (entries,) uint32
    values: np.ndarray  # (entries,)

    @classmethod
    def of(cls, matrix: sparse.csc_array | sparse.csr_array) -> Columns:
        """View a SciPy matrix. The rows of CSR become the columns."""
        rows = matrix.indices.astype(np.int32, copy=False).view(np.uint32)
        return cls(matrix.indptr.astype(np.int64), rows, matrix.data)

    @classmethod
    def empty(cls, sizes: Ints, dtype: Any) -> Columns:
        """Allocate columns of given lengths."""
        starts = np.concatenate([[0], np.cumsum(sizes)])
        return cls(starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], dtype))

    @property
    def sizes(self) -> Ints:
        """The number of entries in each column."""
        return np.diff(self.starts)

    def to_scipy(self, n_rows: int) -> sparse.csc_array:
        """View as a SciPy matrix."""
        size = self.starts[-1]
        starts = self.starts.astype(np.int32 if size < 2**31 else np.int64)
        arrays = self.values[:size], self.rows[:size].view(np.int32), starts
        return sparse.csc_array(arrays, shape=(n_rows, len(starts) - 1))


@step
def entries(matrix: Columns, column: int) -> range:
    """Count through a column. Unsigned indices spare the check for negative ones."""
    return range(np.uint64(matrix.starts[column]), np.uint64(matrix.starts[column + 1]))


def select(matrix: Columns, columns: Ints, rows: Bools, threads: Threads) -> Columns:
    """Copy some columns, with some of their rows."""
    sizes, places = matrix.sizes[columns], np.where(rows, np.cumsum(rows) - 1, -1).astype(np.int32)
    runs = threads.runs(sizes)
    if not rows.all():
        threads.map(lambda run: _count_selected(run, matrix, columns, rows, sizes), runs)
    out = Columns.empty(sizes, matrix.values.dtype)
    threads.map(lambda run: _copy_selected(run, matrix, columns, places, out), runs)
    return out


@compiled
def _count_selected(run: Ints, matrix: Columns, columns: Ints, rows: Bools, sizes: Ints) -> None:
    for j in run:
        size = 0
        for entry in entries(matrix, columns[j]):
            size += rows[matrix.rows[entry]]
        sizes[j] = size


@compiled
def _copy_selected(run: Ints, matrix: Columns, columns: Ints, places: np.ndarray, out: Columns) -> None:
    for j in run:
        at, stop = out.starts[j], out.starts[j + 1]
        for entry in entries(matrix, columns[j]):
            if at == stop:
                break
            place = places[matrix.rows[entry]]
            out.rows[np.uint64(at)], out.values[np.uint64(at)] = place, matrix.values[entry]
            at += place >= 0


def partition(matrix: Columns, groups: Ints, n_groups: int, threads: Threads) -> list[Columns]:
    """Deal the rows out to one matrix for each of their `groups`."""
    order, places = np.argsort(groups, kind="stable"), np.empty(len(groups), np.uint32)
    places[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    runs, names = threads.runs(matrix.sizes), groups.astype(np.uint32)
    sizes = np.zeros((len(matrix.sizes), n_groups), np.int64)
    threads.map(lambda run: _count_groups(run, matrix, names, sizes), runs)
    out, n = Columns.empty(sizes.T.ravel(), matrix.values.dtype), len(sizes)
    cursors = out.starts[:-1].reshape(n_groups, n).T.astype(np.uint64, order="C")
    threads.map(lambda run: _deal_groups(run, matrix, names, places, cursors, out), runs)
    bounds = [out.starts[group * n : (group + 1) * n + 1] for group in range(n_groups)]
    return [Columns(x - x[0], out.rows[x[0] : x[-1]], out.values[x[0] : x[-1]]) for x in bounds]


@compiled
def _count_groups(run: Ints, matrix: Columns, groups: np.ndarray, sizes: Ints) -> None:
    for j in run:
        own = sizes[j]
        for entry in entries(matrix, j):
            own[groups[matrix.rows[entry]]] += 1


@compiled
def _deal_groups(
    run: Ints, matrix: Columns, groups: np.ndarray, places: np.ndarray, cursors: np.ndarray, out: Columns
) -> None:
    for j in run:
        own = cursors[j]
        for entry in entries(matrix, j):
            row = matrix.rows[entry]
            at = own[groups[row]]
            out.rows[at], out.values[at] = places[row], matrix.values[entry]
            own[groups[row]] = at + np.uint64(1)


def transpose(matrix: Columns, n_rows: int, groups: Ints, threads: Threads) -> Columns:
    """Turn the rows, which must be sorted, into columns. Each old column is added to the row of its group."""
    order = np.argsort(groups, kind="stable")
    firsts = np.searchsorted(
        groups[order], [groups[order[run[0]]] for run in threads.runs(matrix.sizes[order], 1)]
    )
    runs = [order[start:stop] for start, stop in pairwise([*firsts, len(order)])]
    counts = np.zeros((len(runs), n_rows), np.int64)
    threads.map(
        lambda i: _count_rows(runs[i], matrix, groups, np.full(n_rows, -1), counts[i]), range(len(runs))
    )
    out = Columns.empty(counts.sum(axis=0), matrix.values.dtype)
    cursors = out.starts[:-1] + np.cumsum(counts, axis=0) - counts
    n_tiles = max(min(n_rows // _ROWS_IN_CACHE, len(matrix.values) // (_LEAST_VISIT * len(groups))), 1)
    bounds = np.arange(1, n_tiles + 1) * n_rows // n_tiles

    def deal(i: int) -> None:
        _deal_rows(
            runs[i], matrix, groups, bounds, matrix.starts[runs[i]], np.full(n_rows, -1), cursors[i], out
        )

    threads.map(deal, range(len(runs)))
    return out


@compiled
def _count_rows(run: Ints, matrix: Columns, groups: Ints, last: Ints, counts: Ints) -> None:
    for j in run:
        group = groups[j]
        for entry in entries(matrix, j):
            row = matrix.rows[entry]
            counts[row] += last[row] != group
            last[row] = group


@compiled
def _deal_rows(
    run: Ints,
    matrix: Columns,
    groups: Ints,
    bounds: Ints,
    unread: Ints,
    last: Ints,
    cursors: Ints,
    out: Columns,
) -> None:
    """Write the rows below each of `bounds` in turn, so that few places are written to at a time."""
    for bound in bounds:
        for i in range(len(run)):
            group, entry, stop = groups[run[i]], unread[i], matrix.starts[run[i] + 1]
            while entry < stop and matrix.rows[np.uint64(entry)] < bound:
                row, value = matrix.rows[np.uint64(entry)], matrix.values[np.uint64(entry)]
                if last[row] == group:
                    out.values[cursors[row] - 1] += value
                else:
                    at = np.uint64(cursors[row])
                    out.rows[at], out.values[at], last[row] = group, value, group
                    cursors[row] += 1
                entry += 1
            unread[i] = entry
