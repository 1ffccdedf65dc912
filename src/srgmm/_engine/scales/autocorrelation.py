"""Test whether a map has anything to do with position."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import log_ndtr

from ..compute.jit import compiled, step
from ..compute.memory import maps_at_once
from .nesting import run_length
from .reading import N_NEIGHBORS

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .reading import Reading


def spatial_log_pvalues(maps: Floats, reading: Reading, groups: Ints) -> Floats:
    """Ask for each map ``(spots, K)`` whether adjacent places are high together. Returns ``(groups, K)``.

    The places are pairs of neighbouring spots, and the two halves of each cut. If spots are exchangeable,
    the products over pairs have mean zero and are uncorrelated. The neighbours are one test, each band with
    all those coarser is another, and the best is corrected by Bonferroni. Each section lies in one group.
    """
    nesting, sections, n_groups = reading.nesting, reading.outline.sections, int(groups.max()) + 1
    sizes, n_bands = np.bincount(sections), int(nesting.bands.max()) + 1
    neighbors, closeness = np.empty((0, 0), np.int64), np.empty((0, 0))
    if run_length(int(sizes.min())) == 1:  # otherwise the finest cuts are pairs enough
        neighbors = np.ascontiguousarray(reading.geometry.neighbors[:, :N_NEIGHBORS])
        gaps = sum(np.square(axis[:, None] - axis[neighbors]) for axis in reading.geometry.points.T)
        closeness = np.exp(-gaps / 8)
    halves = np.column_stack([nesting.starts, nesting.middles, nesting.stops])
    cells = groups[nesting.order[nesting.middles]] * n_bands + nesting.bands

    def test(values: Floats) -> Floats:
        values = values - (np.bincount(sections, values) / sizes)[sections]
        near, apart = np.zeros((n_groups, 5)), np.zeros((n_groups * n_bands, 5))
        _add_neighbors(values, neighbors, closeness, groups, near)
        _add_halves(values, nesting.order, halves, cells, np.zeros(len(values) + 1), apart)
        z = np.hstack([_z(near[:, None]), _z(apart.reshape(n_groups, n_bands, 5))])
        return np.minimum(np.log(z.shape[1]) + log_ndtr(-z.max(axis=1)), 0)

    return np.column_stack(reading.threads.map(test, maps.T, maps_at_once(len(maps))))


@step
def _add_pair(first: float, second: float, out: Floats) -> None:
    product = first * second
    for i, term in enumerate((1.0, product, product * product, first * first, second * second)):
        out[i] += term


@compiled
def _add_neighbors(values: Floats, neighbors: Ints, closeness: Floats, groups: Ints, out: Floats) -> None:
    for i in range(len(neighbors)):
        sums = out[groups[i]]
        for slot in range(neighbors.shape[1]):
            if neighbors[i, slot] >= 0:
                _add_pair(
                    closeness[i, slot] * values[i], closeness[i, slot] * values[neighbors[i, slot]], sums
                )


@compiled
def _add_halves(values: Floats, order: Ints, halves: Ints, cells: Ints, running: Floats, out: Floats) -> None:
    for place in range(len(order)):
        running[place + 1] = running[place] + values[order[place]]
    for cut in range(len(cells)):
        start, middle, stop = halves[cut, 0], halves[cut, 1], halves[cut, 2]
        first, second = running[middle] - running[start], running[stop] - running[middle]
        _add_pair(first / math.sqrt(middle - start), second / math.sqrt(stop - middle), out[cells[cut]])


def _z(sums: Floats) -> Floats:
    """Normalise the sum of products from each band up by its own scatter, which holds for any tails."""
    count, total, scatter, left, right = np.moveaxis(sums[:, ::-1], 2, 0)
    variance = np.maximum(scatter, left * right / np.maximum(count, 1))
    return np.cumsum(total, axis=1) / np.sqrt(np.cumsum(variance, axis=1) + 1e-300)
