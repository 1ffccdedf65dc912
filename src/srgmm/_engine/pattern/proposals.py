"""Candidates for programs, from the correlations that the present ones leave unexplained."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, sparse

from ..mixture.interface import N_HUBS
from .evidence import log_odds
from .factors import fit_factors, independent, sure_loadings
from .programs import FEWEST_MARKERS, Programs

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .evidence import Standard
    from .network import Network

_N_COMPONENTS = 24  # in one round; the next finds what they miss
_SEED_Z = 2.5  # of each pair of a triangle
_N_STEPS = 2
_LEADING = 0.4  # the least weight of the genes that a candidate claims


def propose(network: Network, programs: Programs, standard: Standard) -> Programs:
    """Start from triangles and components of the residual correlations, and let each gather its genes."""
    factors = fit_factors(network, programs)
    residuals = network.without(independent(factors.loadings, factors.similarities))

    def residual_z(rows: slice) -> np.ndarray:
        # Either half of a program that should be two has a quarter of its own share beyond their mean.
        shares = residuals.correlations[rows] / (network.correlations[rows] + np.float32(1e-12))
        return network.z[rows] * (shares - np.float32(standard.least_share / 4))

    pair_z = network.by_rows(residual_z)
    seeds = np.hstack(network.threads.together(lambda: triangles(pair_z), lambda: _components(residuals)))
    for _ in range(_N_STEPS):
        markers = sparse.csr_array(seeds.T)
        squares = np.square(seeds)
        z = (markers @ pair_z).T / np.sqrt(squares.sum(axis=0) - squares + 1e-6)
        loadings = (markers @ residuals.correlations).T / (seeds.sum(axis=0) - seeds + 1e-6)
        seeds = _markers(sure_loadings(loadings, z))
    seeds, z = seeds[:, seeds.any(axis=0)], z[:, seeds.any(axis=0)]
    odds = np.array([log_odds(z[seed > 0, k], len(network)) for k, seed in enumerate(seeds.T)])
    return _disjoint(seeds[:, np.argsort(-odds, kind="stable")[: np.count_nonzero(odds > 0)]])


def triangles(pair_z: np.ndarray) -> np.ndarray:
    """Return weights ``(genes, seeds)`` for genes with their two closest partners, the tightest first."""
    genes = np.arange(len(pair_z))
    if len(genes) <= FEWEST_MARKERS:
        return np.ones((len(genes), 1), np.float32)
    partners = np.argpartition(-pair_z, 3, axis=1)[:, :3]
    trios = np.vstack([np.column_stack([genes, partners[:, two]]) for two in ([0, 1], [0, 2], [1, 2])])
    weakest = pair_z[trios, np.roll(trios, 1, axis=1)].min(axis=1)
    labels, n_seeds = np.full(len(genes), -1), 0
    for trio in trios[np.argsort(-weakest, kind="stable")[: np.count_nonzero(weakest > _SEED_Z)]]:
        if labels[trio].max() < 0:
            labels[trio] = n_seeds
            n_seeds += 1
    return (labels[:, None] == np.arange(n_seeds)).astype(np.float32)


def _components(network: Network) -> np.ndarray:
    """Return weights for both ends of the rotated components, as far as they pass the Marchenko–Pastur edge."""
    basis = np.random.default_rng(0).standard_normal((len(network), _N_COMPONENTS), np.float32)
    for _ in range(8):  # subspace iteration, shifted so that negative eigenvalues fade
        basis = linalg.qr(network.times(basis) + basis / 2, mode="economic", check_finite=False)[0]
    values, rotation = np.linalg.eigh(basis.T @ network.times(basis))
    is_clear = values > (1 + np.sqrt(len(network) / network.n_effective)) ** 2 - 1
    loadings = _varimax(basis @ rotation[:, is_clear] * np.sqrt(values[is_clear]))
    return _markers(np.hstack([loadings, -loadings]))


def _varimax(loadings: Floats) -> Floats:
    rotated, last = loadings, 0.0
    for _ in range(60):
        squares = np.square(rotated)
        left, values, right = np.linalg.svd(loadings.T @ (rotated * (squares - squares.mean(axis=0))))
        rotated = loadings @ (left @ right)
        if values.sum() <= 1.0001 * last:
            break
        last = values.sum()
    return rotated


def _markers(scores: Floats) -> np.ndarray:
    """Weigh the best genes of each column of `scores`, as `Programs.marked` does."""
    falling = -np.sort(-np.maximum(scores, 0), axis=0)[:N_HUBS]
    full = falling[:FEWEST_MARKERS].min(axis=0)
    weights = np.minimum(scores / (full + 1e-12), 1) * (scores >= falling[-1]) * (full > 0)
    return weights.astype(np.float32)


def _disjoint(seeds: np.ndarray) -> Programs:
    """Let the candidates claim their leading genes, the surest first. One that comes too late is dropped."""
    labels: Ints = np.full(len(seeds), -1)
    weights = np.zeros(len(seeds))
    for k in range(seeds.shape[1]):
        squares = np.square(seeds[:, k])
        if squares[labels >= 0].sum() < 0.3 * squares.sum():
            claimed = (seeds[:, k] > _LEADING) & (labels < 0)
            labels[claimed] = k
            weights[claimed] = seeds[claimed, k]
    return Programs(labels, weights).renamed(np.arange(seeds.shape[1]))
