"""Small sets of genes to start programs from."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg

from .core import Programs

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from .core import Core

_N_COMPONENTS = 64  # in one round; the next finds what they miss
_N_CLIQUES = 40
_CLIQUE_SIZE = 5
_CLIQUE_Z = 3.5  # about the best that chance gives a gene among the core
_BROAD_SHARE = 0.5
_SEED_SIZE = 30
_HUB_WEIGHT = 0.6  # a member that weighs more cannot be taken for a new seed


def add_seeds(core: Core, programs: Programs) -> Programs:
    """Seed what the programs leave unexplained: broadly from components, and tightly from cliques."""
    free = np.flatnonzero(programs.weights < _HUB_WEIGHT)
    if len(free) < 2:
        return programs
    left = unexplained(core.correlations, programs)[np.ix_(free, free)]
    labels, weights, count = programs.labels.copy(), programs.weights.copy(), programs.number
    seeds = [*_components(left, core.n_effective), *_cliques(left * np.sqrt(core.n_effective))]
    # The broad patterns of a few genes are lost in the correlations over all bands.
    values, shares = (part[free] for part in core.coefficients.coarsest)
    broad = np.flatnonzero((shares > _BROAD_SHARE) & (programs.labels[free] < 0))
    units = values[broad] / np.linalg.norm(values[broad], axis=1, keepdims=True)
    z = core.coefficients.broad_z(
        units @ units.T - np.eye(len(broad)), np.minimum.outer(shares[broad], shares[broad])
    )
    for genes, strengths in [*seeds, *((broad[genes], strengths) for genes, strengths in _cliques(z))]:
        if (labels[free[genes]] < programs.number).all():
            labels[free[genes]], weights[free[genes]], count = count, strengths, count + 1
    return Programs(labels, weights).renamed(np.arange(count))


def unexplained(correlations: np.ndarray, programs: Programs) -> np.ndarray:
    """Regress the programs' maps out of the correlations."""
    weights = programs.matrix.astype(np.float32)
    with_maps = correlations @ weights.T + weights.T
    left = correlations - with_maps @ np.linalg.solve(weights @ with_maps, with_maps.T)
    np.fill_diagonal(left, 0)
    return left


def leading_components(correlations: np.ndarray, count: int) -> tuple[Floats, Floats]:
    """Return the largest eigenvalues, rising, and their vectors, by subspace iteration."""
    basis = np.random.default_rng(0).standard_normal((len(correlations), min(count, len(correlations))))
    basis, shifted = basis.astype(np.float32), correlations + np.eye(len(correlations), dtype=np.float32) / 2
    for _ in range(6):
        basis = linalg.qr(shifted @ (shifted @ basis), mode="economic", check_finite=False)[0]
    values, rotation = np.linalg.eigh(basis.T @ correlations @ basis)
    return values, basis @ rotation


def _components(correlations: np.ndarray, n_effective: float) -> list[tuple[Ints, Floats]]:
    """Rotate the components above the Marchenko–Pastur edge, and take the top genes at both ends of each."""
    values, vectors = leading_components(correlations, _N_COMPONENTS)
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


def _cliques(pair_z: np.ndarray) -> list[tuple[Ints, Floats]]:
    """Take genes with their closest partners, tightest first. A few genes make no eigenvalue stand out."""
    if (n_partners := min(_CLIQUE_SIZE, len(pair_z)) - 1) < 1:
        return []
    partners = np.argpartition(-pair_z, n_partners, axis=1)[:, :n_partners]
    z = np.take_along_axis(pair_z, partners, axis=1).mean(axis=1)
    taken, seeds = np.zeros(len(z), dtype=bool), []
    for gene in np.argsort(-z, kind="stable")[: np.count_nonzero(z > _CLIQUE_Z)]:
        genes = np.unique([gene, *partners[gene]])
        if not taken[genes].any():
            taken[genes] = True
            seeds.append((genes, np.ones(len(genes))))
    return seeds[:_N_CLIQUES]
