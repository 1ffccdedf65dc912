"""A program's correlation between spots, by their distance.

With the folds ``A`` and ``B`` and the depths ``d``, it is ``Σ √(dᵢ dⱼ) Aᵢ Bⱼ / Σ dⱼ Aᵢ Bᵢ`` over the pairs of
a ring, taken both ways round. So each ring has the variance of its own pairs' ends.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.jit import compiled
from ..compute.memory import maps_at_once

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.threads import Threads
    from .folds import Folds
    from .pairs import Pairs

_NEAR = 0.6  # of all pairs; the more distant ones join only the ends of a section
_PROGRAMS_AT_ONCE = 8  # in a pass over the pairs


class Correlogram(NamedTuple):
    """Sums over the rings that have pairs. Their first axis leaves out each tile in turn, and last none."""

    rings: Ints  # (rings,)
    distances: Floats  # (rings,) the mean
    widths: Floats  # (rings,) the standard deviation of the distances
    weights: Floats  # (tiles + 1, rings)
    products: Floats  # (tiles + 1, rings, programs)
    variances: Floats  # (tiles + 1, rings, programs)
    scatter: Floats  # (rings, programs) the products' variance, if spots had nothing to do with position

    @property
    def shares(self) -> Floats:
        """Each ring's share of the pairs."""
        return self.weights[-1] / self.weights[-1].sum()

    @property
    def is_near(self) -> Bools:
        """Mark the rings that are worth reporting."""
        return np.cumsum(self.shares) - self.shares / 2 < _NEAR

    @property
    def sound_variances(self) -> Floats:
        """The variances, raised where noise has left them under the covariance of neighbours."""
        lacking = np.maximum(self.products - self.variances, 0)[:, :1] / (self.weights[:, :1, None] + 1e-300)
        return self.variances + lacking * self.weights[..., None]

    @property
    def correlations(self) -> Floats:
        """``(tiles + 1, rings, programs)``, and 0 for want of a variance."""
        variances = self.sound_variances
        return np.clip(self.products / np.where(variances > 0, variances, np.inf), -1, 1)

    def pooled(self) -> Correlogram:
        """Take all programs for one."""
        products, variances = (x.sum(axis=2, keepdims=True) for x in (self.products, self.variances))
        return self._replace(products=products, variances=variances)

    def tabulate(self, clusters: np.ndarray) -> dict[str, np.ndarray]:
        """Make a row of each of the `clusters` and each ring that is worth reporting."""
        correlations, distances = self.correlations[:, self.is_near], self.distances[self.is_near]
        unknown = np.where(self.sound_variances[-1, self.is_near] > 0, 0, np.nan)
        return {
            "cluster": np.repeat(clusters, len(distances)),
            "distance": np.tile(distances, len(clusters)),
            "correlation": (correlations[-1] + unknown).T.ravel(),
            "error": (jackknife(correlations) + unknown).T.ravel(),
        }


def jackknife(replicates: Floats) -> Floats:
    """Return the standard error of the last row, from those that leave out a tile."""
    return np.sqrt((len(replicates) - 2) * replicates[:-1].var(axis=0))


def correlogram(folds: Folds, pairs: Pairs, threads: Threads) -> Correlogram:
    """Add up over all pairs."""
    n_programs, roots, depths = folds.sums.shape[1], np.sqrt(folds.depths), pairs.sums(folds.depths)
    ends = pairs.tiles[pairs.first], pairs.tiles[pairs.second]
    shape = pairs.n_tiles, pairs.n_tiles, pairs.n_rings
    cells, sums = np.ravel_multi_index((*ends, pairs.rings), shape), np.zeros((np.prod(shape), 3, n_programs))

    def add_up(start: int) -> None:
        programs = range(start, min(start + _PROGRAMS_AT_ONCE, n_programs))
        nodes = np.empty((len(programs), 3, len(depths)), np.float32)
        for own, k in zip(nodes, programs, strict=True):
            own[:] = [pairs.sums(field) for field in (*(folds.sums[:, k] * roots), folds.squares(k))]
        found = np.zeros((len(sums), 3, len(programs)))
        _add_pairs(pairs.first, pairs.second, cells, depths, np.ascontiguousarray(nodes.T), found)
        sums[:, :, programs] = found

    threads.map(add_up, range(0, n_programs, _PROGRAMS_AT_ONCE), maps_at_once(len(roots)))
    weights = 2 * depths[pairs.first] * depths[pairs.second]
    total, first, second = (
        np.bincount(pairs.rings, weights * x, pairs.n_rings) for x in (1, pairs.distances, pairs.squares)
    )
    rings = np.flatnonzero(total)

    def without_each_tile(by_cell: np.ndarray) -> Floats:
        own = by_cell.reshape(*shape, *by_cell.shape[1:])[:, :, rings]
        touched = own.sum(axis=0) + own.sum(axis=1) - np.einsum("ii...->i...", own)
        return own.sum(axis=(0, 1)) - np.concatenate([touched, 0 * touched[:1]])

    distances, sums = first[rings] / total[rings], without_each_tile(sums)
    widths = np.sqrt(np.maximum(second[rings] / total[rings] - distances**2, 0))
    weights = np.maximum(without_each_tile(np.bincount(cells, weights, np.prod(shape))), 0)
    return Correlogram(rings, distances, widths, weights, sums[:, :, 0], sums[:, :, 1], sums[-1, :, 2])


@compiled
def _add_pairs(
    first: Ints, second: Ints, cells: Ints, depths: Floats, nodes: np.ndarray, out: Floats
) -> None:
    """`nodes` is ``(nodes, 3, programs)``: the sums of both folds, and of their product."""
    for pair in range(len(cells)):
        i, j, cell = first[pair], second[pair], cells[pair]
        for k in range(nodes.shape[2]):
            product = np.float64(nodes[i, 0, k] * nodes[j, 1, k] + nodes[j, 0, k] * nodes[i, 1, k])
            out[cell, 0, k] += product
            out[cell, 1, k] += nodes[i, 2, k] * depths[j] + nodes[j, 2, k] * depths[i]
            out[cell, 2, k] += product * product
