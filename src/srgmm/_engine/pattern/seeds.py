"""Small sets of genes to start programs from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from .evidence import JOINING_Z
from .network import row_runs
from .settling import are_alive, reweigh

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .network import Network

_N_COMPONENTS = 32  # in one round; the next finds what they miss
_N_CLIQUES = 60
_CLIQUE_SIZE = 5
_SEED_SIZE = 30
_GROWING_PASSES = 2  # before a seed is judged

Seeds = list[tuple["Ints", "Floats"]]  # genes, and their weights


def add_seeds(network: Network, weights: np.ndarray) -> np.ndarray:
    """Seed what the programs leave unexplained, and let the seeds grow."""
    left = _unexplained(network, weights)
    broad, tight = network.threads.together(
        lambda: _components(left), lambda: cliques(left.correlations, np.sqrt(left.n_effective))
    )
    seeds = np.zeros((len(network), len(broad + tight)), np.float32)
    for k, (genes, strengths) in enumerate(broad + tight):
        seeds[genes, k] = strengths
    weights = np.hstack([weights, seeds])
    for _ in range(_GROWING_PASSES):
        if weights.shape[1]:
            sums = network.sums(weights)
            weights, shares = reweigh(sums, sums.z)
            weights = weights[:, are_alive(shares)]
    return weights


def _unexplained(network: Network, weights: np.ndarray) -> Network:
    """Regress the programs' sums out of the genes."""
    if not weights.shape[1]:
        return network
    with_sums = network.sums(weights).products + weights
    between = weights.T @ with_sums + np.float32(1e-4) * np.eye(weights.shape[1], dtype=np.float32)
    return network.without(with_sums, np.linalg.solve(between, with_sums.T))


def _leading_components(network: Network, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues, rising, and their vectors, by subspace iteration."""
    basis = (
        np.random.default_rng(0).standard_normal((len(network), min(count, len(network)))).astype(np.float32)
    )
    for _ in range(4):
        for _ in range(2):
            basis = network.times(basis) + basis / 2
        basis = linalg.qr(basis, mode="economic", check_finite=False)[0]
    values, rotation = np.linalg.eigh(basis.T @ network.times(basis))
    return values, basis @ rotation


def _components(network: Network) -> Seeds:
    """Rotate the components above the Marchenko–Pastur edge, and take the top genes at both ends of each."""
    values, vectors = _leading_components(network, _N_COMPONENTS)
    above = values > (1 + np.sqrt(len(network) / network.n_effective)) ** 2 - 1
    if not above.any():
        return []
    loadings = _varimax(vectors[:, above] * np.sqrt(values[above]))
    loadings, seeds = np.hstack([loadings, -loadings]), []
    ends, strengths = loadings.argmax(axis=1), loadings.max(axis=1)
    for end in np.unique(ends):
        genes = np.flatnonzero((ends == end) & (strengths > 0.4 * strengths[ends == end].max()))
        genes = genes[np.argsort(-strengths[genes], kind="stable")[:_SEED_SIZE]]
        if len(genes) > 1:
            seeds.append((genes, strengths[genes] / strengths[genes[0]]))
    return seeds


def _varimax(loadings: Floats) -> Floats:
    rotated, last = loadings, 0.0
    for _ in range(60):
        squares = rotated * rotated
        left, values, right = np.linalg.svd(loadings.T @ (rotated * (squares - squares.mean(axis=0))))
        rotated = loadings @ (left @ right)
        if values.sum() < 1.0001 * last:
            break
        last = values.sum()
    return rotated


def cliques(pairs: np.ndarray, to_z: float) -> Seeds:
    """Take genes with their closest partners, tightest first. A few genes make no eigenvalue stand out."""
    if (n_partners := min(_CLIQUE_SIZE, len(pairs)) - 1) < 1:
        return []
    partners = np.vstack(
        [
            np.argpartition(-pairs[rows], n_partners, axis=1)[:, :n_partners].copy()
            for rows in row_runs(len(pairs))
        ]
    )
    z = np.take_along_axis(pairs, partners, axis=1).mean(axis=1, dtype=np.float64) * to_z
    taken: set[int] = set()
    seeds: Seeds = []
    for gene in np.argsort(-z, kind="stable")[: np.count_nonzero(z > JOINING_Z)]:
        genes = {int(gene), *partners[gene].tolist()}
        if taken.isdisjoint(genes):
            taken |= genes
            seeds.append((np.array(sorted(genes)), np.ones(len(genes))))
        if len(seeds) == _N_CLIQUES:
            break
    return seeds
