"""The compiled loops of the model. Each works through blocks of spots, one spot to a lane.

A gene enters a spot's regression as the row ``x = [loading, its values on the window]``. A *factor* is the
packed ``L D Lᵀ`` decomposition of scatter plus pseudo-scatter: ``L`` below the diagonal and ``1 / D`` on it.
With the spot's own column last, the last pivot is the paper's ``2β̃``, and the others multiply to ``|A|``.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..compute.jit import compiled, step
from ..compute.simd import LANES, Vector, load, maximum, splat, store, total_log
from .priors import fill_correlation, fill_pseudo_scatter, packed, window_slot

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..tissue.blocks import Blocks
    from .priors import Priors

TILE = 16  # genes gathered at a time
_SMALLEST_PIVOT = 1e-15  # as a share of its diagonal entry; anything less is rounding error


@step
def _gather(blocks: Blocks, block: int, genes: Ints, m: int, out: Floats) -> None:
    """Copy the first `m` neighbours and the spot itself to ``out[gene, 1 : m + 2]``."""
    width = blocks.windows.shape[1] - 1
    for a in range(1, m + 2):
        rows = blocks.windows[block, window_slot(a, m, width)]
        for g in range(0, len(genes), 4):
            # Four genes share each row's address. Unsigned indices spare the check for negative ones.
            last = len(genes) - 1
            columns = (genes[g], genes[min(g + 1, last)], genes[min(g + 2, last)], genes[min(g + 3, last)])
            for lane in range(LANES):
                row = blocks.values[np.uint64(rows[lane])]
                for j in range(4):
                    out[np.uint64(g + j), np.uint64(a), lane] = row[np.uint64(columns[j])]


@compiled
def add_scatter(
    blocks: Blocks, genes: Ints, weights: Floats, loadings: Floats, x: Floats, out: Floats
) -> None:
    """Add ``Σ weight · x xᵀ`` over the genes to `out` ``(blocks, entries, LANES)``.

    `x` ``(TILE, m + 2, LANES)`` is working space, and its shape sets ``m``.
    """
    size = x.shape[1]
    for block in range(len(out)):
        scatter = out[block]
        for start in range(0, len(genes), TILE):
            count = min(TILE, len(genes) - start)
            _gather(blocks, block, genes[start : start + count], size - 2, x)
            for g in range(count):
                store(x, g * size, loadings[start + g])
                root = math.sqrt(weights[start + g])
                for a in range(g * size, (g + 1) * size):
                    store(x, a, load(x, a) * root)
            _add_outer_products(x, count, scatter)


@step
def _add_outer_products(x: Floats, count: int, scatter: Floats) -> None:
    """Add ``x xᵀ`` for `count` genes. Entries go two by two, which share their reads; the last may repeat."""
    size = x.shape[1]
    for a in range(0, size, 2):
        below = min(a + 1, size - 1)
        for b in range(0, a + 1, 2):
            right = min(b + 1, below)
            places = packed(a, min(right, a)), packed(a, b), packed(below, right), packed(below, b)
            one, two = load(scatter, places[0]), load(scatter, places[1])
            three, four = load(scatter, places[2]), load(scatter, places[3])
            for g in range(0, count * size, size):
                upper = load(x, g + a)
                lower = load(x, g + below)
                first = load(x, g + b)
                second = load(x, g + right)
                one, two = one + upper * second, two + upper * first
                three, four = three + lower * second, four + lower * first
            # On the diagonal the first is not in the triangle, and the second overwrites it.
            for place, entry in ((places[0], one), (places[1], two), (places[2], three), (places[3], four)):
                store(scatter, place, entry)


@step
def _decompose(matrix: Floats, size: int, rows: Floats) -> None:
    """Overwrite a packed matrix with its factor. An infinite first pivot drops that column.

    Rows go in pairs, which share their reads and hide each other's latency. `rows` is room for two.
    """
    if size % 2:
        store(matrix, 0, 1.0 / load(matrix, 0))
    for a in range(size % 2, size, 2):
        upper, lower = packed(a, 0), packed(a + 1, 0)
        first = first_diagonal = load(matrix, upper + a)
        second = second_diagonal = load(matrix, lower + a + 1)
        between = load(matrix, lower + a)
        for b in range(a):
            one, two, other = load(matrix, upper + b), load(matrix, lower + b), packed(b, 0)
            for c in range(b):
                entry = load(matrix, other + c)
                one, two = one - load(rows, 2 * c) * entry, two - load(rows, 2 * c + 1) * entry
            store(rows, 2 * b, one)
            store(rows, 2 * b + 1, two)
            scaled_one, scaled_two = one * load(matrix, other + b), two * load(matrix, other + b)
            store(matrix, upper + b, scaled_one)
            store(matrix, lower + b, scaled_two)
            first = first - one * scaled_one
            second = second - two * scaled_two
            between = between - two * scaled_one
        inverse = 1.0 / maximum(first, first_diagonal * _SMALLEST_PIVOT)
        second -= between * (between * inverse)
        store(matrix, upper + a, inverse)
        store(matrix, lower + a, between * inverse)
        store(matrix, lower + a + 1, 1.0 / maximum(second, second_diagonal * _SMALLEST_PIVOT))


@step
def _add_centered(scatter: Floats, scatter_m: int, present: Floats, prior: Any, out: Floats) -> None:
    """Add the scatter about μ on the prior's ``m`` neighbours, given that about 0 on `scatter_m`."""
    m, width, mean = prior.n_neighbors, len(present) - 1, prior.mean
    count = load(scatter, 0) * load(present, width)
    store(out, 0, load(out, 0) + count)
    for a in range(1, m + 2):
        source, target = packed(window_slot(a, m, scatter_m) + 1, 0), packed(a, 0)
        shift = load(present, window_slot(a, m, width)) * mean
        centered_sum = load(scatter, source) - shift * count
        store(out, target, centered_sum)
        for b in range(1, a + 1):
            column = window_slot(b, m, scatter_m) + 1
            entry = load(scatter, source + column)
            if mean != 0:
                entry -= shift * load(scatter, packed(column, 0))
                entry -= load(present, window_slot(b, m, width)) * mean * centered_sum
            store(out, target + b, load(out, target + b) + entry)


@compiled
def factorize(
    blocks: Blocks,
    scatter: Floats,
    scatter_m: int,
    priors: Priors,
    work: Floats,
    factors: Floats,
    logs: Floats,
) -> None:
    """Factor one cluster's `scatter` under each of `priors`.

    `logs` ``(priors, 3)`` receives the sums over spots of ``log |A| |V|``, ``log β̃ / β`` and ``log 2β``.
    `factors` ``(blocks, entries, LANES)``, unless empty, receives those of the last prior. `work` is
    ``(4, entries, LANES)``, and zero. Priors that share a range and power are cheapest side by side.
    """
    correlation, pseudo, factor, rows = work[0], work[1], work[2], work[3]
    for block in range(len(scatter)):
        present = blocks.present[block]
        for p in range(len(priors)):
            prior = priors[p]
            m = prior.n_neighbors
            theta, before = prior.theta, priors[p - 1].theta
            if prior.centered_on_kernel and (p == 0 or theta[2] != before[2] or theta[3] != before[3]):
                fill_correlation(blocks, block, prior, correlation)
            fill_pseudo_scatter(blocks, block, prior, correlation, pseudo)
            for entry in range(packed(m + 2, 0)):
                store(factor, entry, load(pseudo, entry))
            _add_centered(scatter[block], scatter_m, present, prior, factor)
            _decompose(factor, m + 2, rows)
            if prior.centered_on_kernel:
                _decompose(pseudo, m + 2, rows)
            for a in range(0 if prior.mean_precision < np.inf else 1, m + 2):
                pivot = load(pseudo, packed(a, a))
                if prior.centered_on_kernel:
                    pivot = 1.0 / pivot
                logs[p, int(a > m)] -= total_log(load(factor, packed(a, a)) * pivot)
                if a > m:
                    logs[p, 2] += total_log(pivot)
        if len(factors) == 0:
            continue
        # With μ in the first column of L, solving for a gene of loading 1 also centres it.
        for a in range(1, m + 2):
            shift = load(present, window_slot(a, m, len(present) - 1)) * prior.mean
            store(factor, packed(a, 0), load(factor, packed(a, 0)) + shift)
        for entry in range(packed(m + 2, 0)):
            store(factors[block], entry, load(factor, entry))


@compiled
def regress_on_kernel(blocks: Blocks, priors: Priors, work: Floats, out: Floats) -> None:
    """Fill `out` ``(spots, m + 1)`` with the rows of ``W`` at the mode of one prior, which has seen no gene.

    `work` is as for `factorize`.
    """
    correlation, factor, rows, prior = work[0], work[1], work[2], priors[0]
    m = prior.n_neighbors
    last = packed(m + 1, 0)
    for block in range(len(blocks.windows)):
        fill_correlation(blocks, block, prior, correlation)
        fill_pseudo_scatter(blocks, block, prior, correlation, factor)
        _decompose(factor, m + 2, rows)
        for a in range(m, 1, -1):  # back substitution turns the last row into the slopes
            slope = load(factor, last + a)
            for b in range(1, a):
                store(factor, last + b, load(factor, last + b) - load(factor, packed(a, b)) * slope)
        for lane in range(min(LANES, len(out) - block * LANES)):
            row = out[block * LANES + lane]
            row[m] = math.sqrt(factor[last + m + 1, lane] * (2 * prior.shape + 2))
            for a in range(m):
                row[a] = -factor[last + a + 1, lane] * row[m]


@step
def _leverages(
    factor: Floats, m: int, x: Floats, genes: tuple[int, int], loadings: tuple[float, float], z: Floats
) -> tuple[Vector, ...]:
    """Solve ``L z = x`` for two genes, and return ``Σ z² / D`` of each without and with the last column.

    `x` may hold more than `m` neighbours. Rows go in pairs too, so that each read serves two products.
    """
    size = x.shape[1]
    p, q = genes[0] * size, genes[1] * size
    store(z, 0, loadings[0])
    store(z, 1, loadings[1])
    sum_p, sum_q = load(factor, 0) * loadings[0] ** 2, load(factor, 0) * loadings[1] ** 2
    last_p = last_q = splat(0.0)
    first = 1 + (m + 1) % 2
    if first == 2:
        one_p = load(x, p + 1) - load(factor, 1) * loadings[0]
        one_q = load(x, q + 1) - load(factor, 1) * loadings[1]
        store(z, 2, one_p)
        store(z, 3, one_q)
        last_p, last_q = one_p * one_p * load(factor, 2), one_q * one_q * load(factor, 2)
    for a in range(first, m + 1, 2):
        upper, lower, below = packed(a, 0), packed(a + 1, 0), a + 1 if a < m else size - 1
        one_p, two_p, one_q, two_q = load(x, p + a), load(x, p + below), load(x, q + a), load(x, q + below)
        for b in range(a):
            solved_p, solved_q = load(z, 2 * b), load(z, 2 * b + 1)
            one, two = load(factor, upper + b), load(factor, lower + b)
            one_p, one_q = one_p - one * solved_p, one_q - one * solved_q
            two_p, two_q = two_p - two * solved_p, two_q - two * solved_q
        two_p, two_q = two_p - load(factor, lower + a) * one_p, two_q - load(factor, lower + a) * one_q
        for i, value in enumerate((one_p, one_q, two_p, two_q)):
            store(z, 2 * a + i, value)
        one, two = load(factor, upper + a), load(factor, lower + a + 1)
        sum_p, sum_q = sum_p + (last_p + one_p * one_p * one), sum_q + (last_q + one_q * one_q * one)
        last_p, last_q = two_p * two_p * two, two_q * two_q * two
    return sum_p, sum_p + last_p, sum_q, sum_q + last_q


@step
def _add_logs(partial: Vector, full: Vector, real: Vector, changes: Floats, out: Floats) -> None:
    for side in range(2):
        if changes[side] != 0:
            change = real * changes[side]
            out[side, 0] += total_log(partial * change + 1.0)
            out[side, 1] += total_log(full * change + 1.0)


@compiled
def add_log_leverages(
    blocks: Blocks,
    factors: Floats,
    n_neighbors: Ints,
    clusters: Ints,
    genes: Ints,
    loadings: Floats,
    changes: Floats,
    x: Floats,
    out: Floats,
) -> None:
    """Find how adding ``σ x xᵀ`` to a cluster's scatter would change its log determinants.

    For each of `clusters`, each of `genes` and both σ in `changes` ``(clusters, genes, 2)``, `out`
    ``(clusters, genes, 2, 2)`` receives the changes of ``Σ log |A|`` and of ``Σ log |A| β̃``. A negative σ
    takes the gene out. `factors` is ``(K, blocks, entries, LANES)``; `x` is ``(TILE + 2, m + 2, LANES)``.
    """
    z = x[TILE:]
    for block in range(len(blocks.windows)):
        for start in range(0, len(genes), TILE):
            count = min(TILE, len(genes) - start)
            _gather(blocks, block, genes[start : start + count], x.shape[1] - 2, x)
            for k in range(len(clusters)):
                factor, m = factors[clusters[k], block], n_neighbors[clusters[k]]
                real = load(blocks.present[block], blocks.present.shape[1] - 1)
                for p in range(start, start + count, 2):
                    q = min(p + 1, start + count - 1)
                    sums = _leverages(
                        factor, m, x, (p - start, q - start), (loadings[k, p], loadings[k, q]), z
                    )
                    _add_logs(sums[0], sums[1], real, changes[k, p], out[k, p])
                    if q > p:
                        _add_logs(sums[2], sums[3], real, changes[k, q], out[k, q])


@compiled
def update_factors(blocks: Blocks, factors: Floats, m: int, gene: Ints, change: float, x: Floats) -> float:
    """Add ``change · x xᵀ`` for one gene of loading 1 to one cluster's `factors`.

    `x` is working space, as for `add_log_leverages`. Returns the change of ``Σ log β̃``.
    """
    size, growth = m + 2, 0.0
    for block in range(len(factors)):
        factor = factors[block]
        _gather(blocks, block, gene, size - 2, x)
        store(x, 0, load(blocks.present[block], blocks.present.shape[1] - 1))
        weight = splat(change)
        for b in range(size):
            z, inverse = load(x, b), load(factor, packed(b, b))
            shrink = 1.0 / maximum(weight * z * z * inverse + 1.0, _SMALLEST_PIVOT)
            store(factor, packed(b, b), inverse * shrink)
            weight *= shrink
            gain = weight * z * inverse
            for a in range(b + 1, size):
                entry = load(factor, packed(a, b))
                rest = load(x, a) - entry * z
                store(x, a, rest)
                store(factor, packed(a, b), entry + gain * rest)
        growth -= total_log(shrink)
    return growth
