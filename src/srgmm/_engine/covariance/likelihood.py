"""The marginal likelihood of a cluster, and a gene's predictive density under it, on one set of spots.

Everything that is returned here is a sum over the spots, so the results of disjoint sets add up.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import gammaln

from ..compute.simd import aligned_zeros
from ..tissue.blocks import from_lanes
from . import loops

if TYPE_CHECKING:
    from collections.abc import Iterable

    from ..compute.arrays import Floats, Ints
    from ..tissue.blocks import Blocks
    from .priors import Priors


def one_hot(labels: Ints, n_clusters: int) -> Floats:
    """Turn labels into memberships ``(K, genes)``."""
    return (labels == np.arange(n_clusters)[:, None]).astype(np.float64)


class Mixture(NamedTuple):
    """Clusters and their genes. A gene is in a cluster as the row ``gain · [loading, values]``."""

    priors: Priors  # (K,)
    membership: Floats  # (K, genes) the power, from 0 to 1, to which the gene's density is raised
    gains: Floats  # (K, genes) 1 / the gene's scale
    loadings: Floats  # (K, genes) how strongly the gene carries the mean map; 1 where there is none

    @classmethod
    def of_labels(cls, priors: Priors, labels: Ints) -> Mixture:
        """Put each gene in one cluster, as it is."""
        membership = one_hot(labels, len(priors))
        return cls(priors, membership, np.ones_like(membership), np.ones_like(membership))

    def take(self, clusters: Ints | list[int]) -> Mixture:
        """Copy some of the clusters."""
        return Mixture(*(field[clusters] for field in self))


def _log_rising(a: Floats, h: float) -> Floats:
    """Return ``log Γ(a + h) - log Γ(a)``. For large `a` that difference would be mostly rounding error."""
    series = (a + h - 0.5) * np.log1p(h / a) + h * (np.log(a) - 1) - h / (12 * a * (a + h))
    return np.where(a > 3000, series, gammaln(a + h) - gammaln(a))


def _n_entries(m: int) -> int:
    return (m + 2) * (m + 3) // 2


def kernel_rows(blocks: Blocks, prior: Priors) -> Floats:
    """Return the spots' rows ``(spots, m + 1)`` of ``W`` under one kernel, without any gene."""
    m = int(prior["n_neighbors"][0])
    rows = np.empty((blocks.n_spots, m + 1))
    loops.regress_on_kernel(blocks, prior, aligned_zeros(3, _n_entries(m)), rows)
    return rows


class Scatter:
    """One cluster's sufficient statistics, for up to `m` neighbours."""

    def __init__(self, blocks: Blocks, mixture: Mixture, k: int, m: int) -> None:
        genes = np.flatnonzero(mixture.membership[k])
        membership, gains = mixture.membership[k, genes], mixture.gains[k, genes]
        self.blocks, self.m, self.size = blocks, m, membership.sum()
        self._log_jacobian = blocks.n_spots * (membership @ np.log(gains))
        self._matrices = aligned_zeros(len(blocks.windows), _n_entries(m))
        x = aligned_zeros(loops.TILE, m + 2)
        loops.add_scatter(blocks, genes, membership * gains**2, mixture.loadings[k, genes], x, self._matrices)
        if len(blocks.noise):
            columns, windows = np.arange(1, m + 2), blocks.windows[:, [*range(m), -1]]
            self._matrices[:, columns * (columns + 3) // 2] += (membership @ gains**2) * blocks.noise[windows]

    def factorize(self, priors: Priors, factors: Floats | None = None) -> Floats:
        """Return the three sums of logarithms for each prior, and fill `factors` if given."""
        logs, work = np.zeros((len(priors), 3)), aligned_zeros(4, _n_entries(self.m))
        factors = work[:0] if factors is None else factors
        order = np.lexsort(priors["theta"].T[2:])
        loops.factorize(self.blocks, self._matrices, self.m, priors[order], work, factors, logs)
        return logs[np.argsort(order)]

    def log_likelihood(self, priors: Priors, logs: Floats | None = None) -> Floats:
        """Return the log marginal likelihood under each prior, with all constants."""
        determinant, growth, log_two_beta = (self.factorize(priors) if logs is None else logs).T
        alpha, half, n = priors["shape"], self.size / 2, self.blocks.n_spots
        constant = n * (_log_rising(alpha, half) - half * np.log(np.pi))
        return constant - determinant / 2 - (alpha + half) * growth - half * log_two_beta + self._log_jacobian


class Factors:
    """The posterior of every cluster's regressions."""

    def __init__(self, blocks: Blocks, mixture: Mixture) -> None:
        n_clusters = len(mixture.priors)
        self.blocks, self._width = blocks, -1
        self.log_likelihoods = np.empty(n_clusters)
        self.log_pivots = np.empty(n_clusters)  # Σ log 2β̃
        self.refresh(mixture, range(n_clusters))

    def refresh(self, mixture: Mixture, clusters: Iterable[int]) -> None:
        """Factor some of the clusters afresh."""
        priors, self.n_neighbors = mixture.priors, mixture.priors["n_neighbors"].copy()
        if self.n_neighbors.max() > self._width:
            self._width, clusters = int(self.n_neighbors.max()), range(len(priors))
            self._factors = aligned_zeros(len(priors), len(self.blocks.windows), _n_entries(self._width))
            self._x = aligned_zeros(loops.TILE + 2, self._width + 2)
        for k in clusters:
            scatter = Scatter(self.blocks, mixture, k, int(self.n_neighbors[k]))
            logs = scatter.factorize(priors[k : k + 1], self._factors[k])
            self.log_likelihoods[k] = scatter.log_likelihood(priors[k : k + 1], logs)[0]
            self.log_pivots[k] = logs[0, 1] + logs[0, 2]

    def log_leverages(self, query: Query) -> Floats:
        """Return the sums over spots that `Query.answer` needs."""
        out = np.zeros((*query.changes.shape, 2))
        loops.add_log_leverages(self.blocks, self._factors, self.n_neighbors, *query[:4], self._x, out)
        return out

    def move(self, gene: int, source: int, target: int) -> None:
        """Move a gene whose weight, gain and loading are 1. `log_likelihoods` does not follow."""
        for k, change in ((source, -1.0), (target, 1.0)):
            self.log_pivots[k] += loops.update_factors(
                self.blocks, self._factors[k], self.n_neighbors[k], np.array([gene]), change, self._x
            )

    def regressions(self, k: int) -> tuple[Floats, Floats]:
        """Return each spot's posterior mode of the coefficients ``(spots, 1 + m)``, and its ``2β̃``."""
        m = int(self.n_neighbors[k])
        factor, n_spots = self._factors[k, :, : _n_entries(m)], self.blocks.n_spots
        coefficients = factor[:, -m - 2 : -1].copy()
        for a in range(m, 0, -1):
            start = a * (a + 1) // 2
            coefficients[:, :a] -= factor[:, start : start + a] * coefficients[:, a : a + 1]
        return from_lanes(coefficients, n_spots), 1 / from_lanes(factor[:, -1], n_spots)


class Scores(NamedTuple):
    """How well each gene fits each cluster, given the cluster's other genes. Both are ``(K, genes)``."""

    log_density: Floats  # the log likelihood with the gene in, less that with it out
    chi_square: Floats  # the sum of its squared standardised residuals


class Query(NamedTuple):
    """A request for the `Scores` of some genes in some clusters."""

    clusters: Ints
    genes: Ints
    loadings: Floats  # (clusters, genes)
    changes: Floats  # (clusters, genes, 2) of the scatter, to put a gene wholly in and wholly out
    shapes: Floats  # (clusters, genes, 2) α̃ after each change
    log_gains: Floats  # (clusters, genes)
    weights: Floats  # (genes,) the membership of a gene that is wholly in

    @classmethod
    def of(
        cls, mixture: Mixture, weights: Floats, genes: Ints | None = None, clusters: Ints | None = None
    ) -> Query:
        """Ask about `genes` in `clusters`; by default, all of them."""
        genes = np.arange(len(weights)) if genes is None else genes
        clusters = np.arange(len(mixture.priors)) if clusters is None else clusters
        membership, gains, loadings = (field[clusters[:, None], genes] for field in mixture[1:])
        steps = np.stack([weights[genes] - membership, -membership], axis=-1)
        shapes = (mixture.priors["shape"] + mixture.membership.sum(axis=1) / 2)[
            clusters, None, None
        ] + steps / 2
        return cls(
            clusters, genes, loadings, steps * gains[..., None] ** 2, shapes, np.log(gains), weights[genes]
        )

    def answer(self, leverages: Floats, log_pivots: Floats, n_spots: int) -> Scores:
        """Turn the sums over `n_spots` spots into scores."""
        determinant, growth = leverages[..., 0], leverages[..., 1] - leverages[..., 0]
        either_way = n_spots * gammaln(self.shapes) - determinant / 2 - self.shapes * growth
        per_weight = n_spots * (self.log_gains - np.log(np.pi) / 2) - log_pivots[self.clusters, None] / 2
        return Scores(
            either_way[..., 0] - either_way[..., 1] + self.weights * per_weight,
            2 * self.shapes[..., 0] * (growth[..., 0] - growth[..., 1]) / self.weights,
        )


def gene_sums(blocks: Blocks, mixture: Mixture, query: Query) -> tuple[Floats, Floats, Floats]:
    """Return the clusters' log likelihoods, and the first two arguments of `Query.answer`."""
    factors = Factors(blocks, mixture)
    return factors.log_likelihoods, factors.log_leverages(query), factors.log_pivots


def patch_scores(blocks: Blocks, mixture: Mixture, query: Query, n_patches: int) -> Floats:
    """Return the `Scores` in each of at most `n_patches` compact patches, as ``(patches, 2, K, genes)``."""
    patches = blocks.split(n_patches)
    return np.array([query.answer(*gene_sums(patch, mixture, query)[1:], patch.n_spots) for patch in patches])
