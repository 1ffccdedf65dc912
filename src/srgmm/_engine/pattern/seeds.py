"""Small sets of genes to start programs from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from .core import Programs, row_runs, times

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads
    from .core import Core

_N_COMPONENTS = 64  # in one round; the next finds what they miss
_N_CLIQUES = 40
_CLIQUE_SIZE = 5
_CLIQUE_Z = 3.5  # about the best that chance gives a gene among the core
_BROAD_SHARE = 0.5
_SEED_SIZE = 30
_HELD_WEIGHT = 0.6  # a member that weighs more cannot be taken for a new seed


def add_seeds(core: Core, programs: Programs) -> Programs:
    """Seed what the programs leave unexplained: broadly from components, and tightly from cliques."""
    free = np.flatnonzero(programs.weights < _HELD_WEIGHT)
    if len(free) < 2:
        return programs
    left, threads = unexplained(core, programs, free), core.coefficients.threads
    labels, weights, count = programs.labels.copy(), programs.weights.copy(), programs.number
    components, cliques = threads.together(
        lambda: _components(left, core.n_effective, threads),
        lambda: _cliques(left, np.sqrt(core.n_effective)) + _broad_cliques(core, programs, free),
    )
    for genes, strengths in components + cliques:
        if (labels[free[genes]] < programs.number).all():
            labels[free[genes]], weights[free[genes]], count = count, strengths, count + 1
    return Programs(labels, weights).renamed(np.arange(count))


def unexplained(core: Core, programs: Programs, genes: Ints) -> np.ndarray:
    """Return the correlations of some genes, with the programs' maps regressed out."""
    weights, threads = programs.matrix.astype(np.float32), core.coefficients.threads
    with_maps = times(core.correlations, weights.T, threads) + weights.T
    slopes = np.linalg.solve(weights @ with_maps, with_maps[genes].T)
    left = np.empty((len(genes), len(genes)), np.float32)

    def fill(rows: slice) -> None:
        left[rows] = core.correlations[genes[rows]].take(genes, axis=1) - with_maps[genes[rows]] @ slopes

    threads.map(fill, row_runs(left))
    np.fill_diagonal(left, 0)
    return left


def leading_components(correlations: np.ndarray, count: int, threads: Threads) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues, rising, and their vectors, by subspace iteration."""
    shape = len(correlations), min(count, len(correlations))
    basis = np.random.default_rng(0).standard_normal(shape).astype(np.float32)
    for _ in range(6):
        for _ in range(2):
            basis = times(correlations, basis, threads) + basis / 2
        basis = linalg.qr(basis, mode="economic", check_finite=False)[0]
    values, rotation = np.linalg.eigh(basis.T @ times(correlations, basis, threads))
    return values, basis @ rotation


def _components(correlations: np.ndarray, n_effective: float, threads: Threads) -> list[tuple[Ints, Floats]]:
    """Rotate the components above the Marchenko–Pastur edge, and take the top genes at both ends of each."""
    values, vectors = leading_components(correlations, _N_COMPONENTS, threads)
    above = values > (1 + np.sqrt(len(correlations) / n_effective)) ** 2 - 1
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


def _broad_cliques(core: Core, programs: Programs, free: Ints) -> list[tuple[Ints, Floats]]:
    """Look in the coarsest band. The broad patterns of a few genes are lost in the correlations over all."""
    values, shares = (part[free] for part in core.coefficients.coarsest)
    broad = np.flatnonzero((shares > _BROAD_SHARE) & (programs.labels[free] < 0))
    units = values[broad] / np.linalg.norm(values[broad], axis=1, keepdims=True)
    z = core.coefficients.broad_z(
        units @ units.T - np.eye(len(broad)), np.minimum.outer(shares[broad], shares[broad])
    )
    return [(broad[genes], strengths) for genes, strengths in _cliques(z, 1)]


def _cliques(pairs: np.ndarray, to_z: float) -> list[tuple[Ints, Floats]]:
    """Take genes with their closest partners, tightest first. A few genes make no eigenvalue stand out."""
    if (n_partners := min(_CLIQUE_SIZE, len(pairs)) - 1) < 1:
        return []
    partners = np.vstack(
        [np.argpartition(-pairs[rows], n_partners, axis=1)[:, :n_partners].copy() for rows in row_runs(pairs)]
    )
    z = np.take_along_axis(pairs, partners, axis=1).mean(axis=1, dtype=np.float64) * to_z
    taken: set[int] = set()
    seeds: list[tuple[Ints, Floats]] = []
    for gene in np.argsort(-z, kind="stable")[: np.count_nonzero(z > _CLIQUE_Z)]:
        genes = {int(gene), *partners[gene].tolist()}
        if taken.isdisjoint(genes):
            taken |= genes
            seeds.append((np.array(sorted(genes)), np.ones(len(genes))))
        if len(seeds) == _N_CLIQUES:
            break
    return seeds
