"""The Haar transform of sparse genes. A gene has a coefficient at each cut above its leaves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..compute.columns import Columns, entries
from ..compute.jit import compiled, step
from ..compute.simd import bit_length
from .nesting import PATH_BITS

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from .nesting import Basis


def transform(leaves: Columns, genes: Ints, basis: Basis, threads: Threads) -> Columns:
    """Transform the columns `genes` of `leaves`, whose rows are sorted."""
    runs, sizes = threads.runs(leaves.sizes[genes] + 1, 16), np.zeros(len(genes), np.int64)
    threads.map(lambda run: _count(run, leaves, genes, basis, sizes), runs)
    out = Columns.empty(sizes, np.float32)
    threads.map(lambda run: _write(run, leaves, genes, basis, np.zeros(PATH_BITS), out), runs)
    return out


def weighted_sums(leaves: Columns, weights: Floats, groups: Ints, threads: Threads) -> tuple[Floats, Floats]:
    """Return each gene's sum over the leaves by `weights`, and its plain sums ``(groups, genes)``."""
    weighted, sums = np.zeros(len(leaves.sizes)), np.zeros((len(leaves.sizes), groups.max() + 1))
    threads.map(lambda run: _add_up(run, leaves, weights, groups, weighted, sums), threads.runs(leaves.sizes))
    return weighted, sums.T


@compiled
def _add_up(
    genes: Ints, leaves: Columns, weights: Floats, groups: Ints, weighted: Floats, sums: Floats
) -> None:
    for g in genes:
        total, own = 0.0, sums[g]
        for entry in entries(leaves, g):
            total += weights[leaves.rows[entry]] * leaves.values[entry]
            own[np.uint64(groups[leaves.rows[entry]])] += leaves.values[entry]
        weighted[g] = total


@step
def _n_shared(leaves: Columns, gene: int, entry: int, basis: Basis) -> int:
    """Count the cuts that lie above both this entry of a gene and its next."""
    if np.int64(entry) + 1 == leaves.starts[gene + 1]:
        return 0
    difference = basis.paths[leaves.rows[entry]] ^ basis.paths[leaves.rows[entry + np.uint64(1)]]
    return max(PATH_BITS + 1 - bit_length(difference), 0)


@compiled
def _count(run: Ints, leaves: Columns, genes: Ints, basis: Basis, sizes: Ints) -> None:
    for j in run:
        size, gene = 0, genes[j]
        for entry in entries(leaves, gene):
            size += basis.heights[leaves.rows[entry]] - _n_shared(leaves, gene, entry, basis)
        sizes[j] = size


@compiled
def _write(run: Ints, leaves: Columns, genes: Ints, basis: Basis, waiting: Floats, out: Columns) -> None:
    """Let each sum climb until it meets a cut whose second half is still to come, and wait at that depth."""
    for j in run:
        at, gene = out.starts[j], genes[j]
        for entry in entries(leaves, gene):
            leaf, total = leaves.rows[entry], np.float64(leaves.values[entry])
            path, cut, n_shared = basis.paths[leaf], basis.lowest[leaf], _n_shared(leaves, gene, entry, basis)
            for level in range(basis.heights[leaf] - 1, n_shared - 1, -1):
                here = np.uint64(cut)
                depth = np.uint64(level)
                side = np.uint64(path >> (PATH_BITS - 1 - level) & 1)
                out.rows[np.uint64(at)] = cut
                out.values[np.uint64(at)] = (
                    waiting[depth] * basis.weights[here, 0] + total * basis.weights[here, side]
                )
                at, total, cut = at + 1, total + waiting[depth], basis.parents[here]
                waiting[depth] = 0
            if n_shared:
                waiting[n_shared - 1] = total
