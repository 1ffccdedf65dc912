"""Compiled passes over runs of spots, at a cost that follows their non-zero entries.

The spots are the `Columns`, so the rows are genes. Callers import this late, since it loads Numba.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..compute.columns import Columns, entries
from ..compute.jit import compiled, step

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints

_KNEE = 4.0  # standard deviations; chance takes a count past it too rarely to shift a gene's mean
_OVERDISPERSION = 0.01  # 1 / θ of technical noise (Lause et al. 2021), which spares abundant genes the knee


@compiled
def take_genes(spots: Columns, places: Ints, out: Columns) -> None:
    """Renumber the genes by `places`, and drop those at -1. `out` has room for all entries."""
    at = 0
    for i in range(len(spots.starts) - 1):
        for entry in entries(spots, i):
            place = places[spots.rows[entry]]
            out.rows[np.uint64(at)], out.values[np.uint64(at)] = place, spots.values[entry]
            at += place >= 0
        out.starts[i + 1] = at


@compiled
def add_moments(spots: Columns, groups: Ints, by_group: Floats, squares: Floats) -> None:
    """Add to the count, sum, minimum and maximum of the entries in `by_group` ``(groups, genes, 4)``."""
    for i in range(len(groups)):
        moments = by_group[groups[i]]
        for entry in entries(spots, i):
            g, value = spots.rows[entry], spots.values[entry]
            moments[g, 0] += 1
            moments[g, 1] += value
            moments[g, 2] = min(moments[g, 2], value)
            moments[g, 3] = max(moments[g, 3], value)
            squares[g] += value * value


@step
def _saturated(count: float, total: float) -> float:
    rest = (total - count) * math.log1p(-count / total) if count < total else 0.0
    return count * math.log(count / total) + rest


@compiled
def add_saturated(spots: Columns, totals: Floats, known: Floats, out: Floats) -> None:
    """Add each gene's binomial log likelihood at the spots' own shares. `known` is room for small counts."""
    for i in range(len(totals)):
        n_known = min(len(known), 2 + (spots.starts[i + 1] - spots.starts[i]) // 16)
        for count in range(1, n_known):
            known[count] = _saturated(float(count), totals[i])
        for entry in entries(spots, i):
            value = spots.values[entry]
            place = int(min(value, n_known - 1))
            if place == value:
                out[spots.rows[entry]] += known[np.uint64(place)]
            else:
                out[spots.rows[entry]] += _saturated(value, totals[i])


@compiled
def pearson(
    spots: Columns, depths: Floats, strata: Ints, shares: Floats, gains: Floats, knee: bool, out: Floats
) -> None:
    """Write the entries of `pearson_values`."""
    for i in range(len(depths)):
        own, own_gains, depth = shares[strata[i]], gains[strata[i]], depths[i]
        for entry in entries(spots, i):
            g, value = spots.rows[entry], spots.values[entry]
            expected = depth * own[g]
            variance = expected + _OVERDISPERSION * expected**2
            if knee and (value - expected - 1) * abs(value - expected - 1) > _KNEE**2 * variance:
                room = 1 + _KNEE * math.sqrt(variance)  # so a single count is never cut
                excess = value - expected - room
                value += room * math.log1p(excess / room) - excess
            out[entry] = value * own_gains[g]


@compiled
def add_clusters(spots: Columns, labels: Ints, weights: Floats, out: Floats) -> None:
    """Add each gene, times its `weights` ``(genes, ways)``, to `out` ``(spots, labels, ways)``."""
    for i in range(len(out)):
        sums = out[i]
        for entry in entries(spots, i):
            g, value = spots.rows[entry], spots.values[entry]
            label = np.uint64(labels[g])
            for way in range(weights.shape[1]):
                sums[label, way] += weights[g, way] * value


@compiled
def add_products(
    spots: Columns, depths: Floats, groups: Ints, labels: Ints, weights: Floats, sums: Floats, out: Floats
) -> None:
    """Add each count times the weighted sum of the others of its label, over the spot's other molecules.

    `out` is ``(groups, genes)``, and `sums` is room for each label.
    """
    for i in range(len(depths)):
        for label in range(len(sums)):
            sums[label] = 0
        for entry in entries(spots, i):
            g = spots.rows[entry]
            sums[np.uint64(labels[g])] += weights[g] * spots.values[entry]
        scale = 1 / max(depths[i] - 1, 1.0)
        for entry in entries(spots, i):
            g, value = spots.rows[entry], spots.values[entry]
            out[groups[i], g] += scale * value * (sums[np.uint64(labels[g])] - weights[g] * value)
