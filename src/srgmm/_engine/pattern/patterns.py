"""Clusters of genes that are high and low in the same places: one kernel for all, and a mean map for each."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..compute.jit import kernel, step
from ..compute.kmeans import kmeans
from ..covariance.likelihood import one_hot
from ..covariance.stationary import MEAN_PRECISION, STRENGTH, Refit
from ..covariance.whitening import residuals

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..covariance.whitening import Pooled
    from ..tissue.blocks import Blocks
    from ..tissue.spots import Spots, Tissue

_N_COMPONENTS = 20
_GENERATIONS = 8
_MAX_SWEEPS = 30


class Patterns:
    """How the adaptive model weighs genes that share patterns, and where its search starts.

    A gene's *amplitude* is the size of the part of its residuals that it shares with other genes. It is the
    gene's loading on the mean map, so that a cluster holds one pattern at any strength. A gene stronger
    than the median counts for less, so that it moves the map no more than a median gene does.
    """

    has_mean_maps = True

    def __init__(self, tissue: Tissue, pooled: Pooled) -> None:
        self._n_spots, self._threads = tissue.sample.n_spots, tissue.threads
        components = _principal_components(tissue.sample, pooled)
        amplitudes = np.sqrt(np.square(components).sum(axis=1) + _N_COMPONENTS / 2 / self._n_spots)
        amplitudes /= np.median(amplitudes)
        self.weights = np.minimum(1, amplitudes**-2)
        self.gains, self.loadings = pooled.gains, amplitudes / pooled.gains
        self.parameters = pooled.parameters.copy()
        # The prior far outweighs the genes, or clusters would form by the strength of their signal.
        min_strength = 4 * max(tissue.n_genes, 500)
        self.parameters[[STRENGTH, MEAN_PRECISION]] = np.log(min_strength), 3.0
        self.refit = Refit((STRENGTH, MEAN_PRECISION), 4, min_strength)
        self._directions, self._masses = components / amplitudes[:, None], self.weights * amplitudes**2

    def propose(self, genes: Ints, k: int, min_size: int, effort: int, rng: np.random.Generator) -> Ints:
        """Return partitions of `genes`, best first, judged in the space of the principal components.

        With one stationary kernel, the evidence for a mean map depends only on the inner products of the
        genes' residuals. So here a move costs nothing per spot, and hundreds of starts are cheap.
        """
        directions, masses = self._directions[genes], self._masses[genes]
        terms = np.column_stack(
            [np.ones(len(genes)), self.weights[genes], masses, directions * masses[:, None]]
        )

        def climb(labels: Ints) -> float:
            return _climb(terms, labels, one_hot(labels, k) @ terms, self._n_spots, min_size)

        found = kmeans(directions, masses, k, 4 * effort, rng)
        values = np.array(self._threads.map(climb, found))
        for _ in range(_GENERATIONS if k > 2 else 0):
            parents = found[np.unique(-values.round(2), return_index=True)[1][:effort]]
            children = np.array([_mutate(labels, directions, k, rng) for labels in np.tile(parents, (4, 1))])
            values = np.concatenate([values, self._threads.map(climb, children)])
            found = np.vstack([found, children])
        return found[np.argsort(-values, kind="stable")]


def _principal_components(spots: Spots, pooled: Pooled) -> Floats:
    """Return the genes' components, less what noise explains. Subspace iteration needs no genes² array."""
    gains = pooled.gains[:, None]
    image = np.random.default_rng(0).standard_normal((len(gains), min(len(gains), 3 * _N_COMPONENTS)))
    for _ in range(5):
        basis = np.linalg.qr(image)[0]
        image = gains * spots.sum(_gram_times, pooled.parameters, gains * basis) / spots.n_spots
    variances, rotation = (part[..., -_N_COMPONENTS:] for part in np.linalg.eigh(basis.T @ image))
    noise = (1 + np.sqrt(len(gains) / spots.n_spots)) ** 2  # the Marchenko–Pastur edge
    return basis @ rotation * np.sqrt(np.maximum(variances - noise, 1e-4))


def _gram_times(blocks: Blocks, parameters: Floats, basis: Floats) -> Floats:
    rows = residuals(blocks, parameters)
    return rows.T @ (rows @ basis)


def _mutate(labels: Ints, directions: Floats, k: int, rng: np.random.Generator) -> Ints:
    """Merge two clusters, and start a new one from the genes most like a random gene."""
    merged, heir = rng.choice(k, 2, replace=False)
    child = np.where(labels == merged, heir, labels)
    likeness = directions @ directions[rng.integers(len(labels))]
    child[np.argsort(-likeness)[: 1 + rng.integers(len(labels) // k)]] = merged
    return child


@step
def _evidence(sums: Floats, gene: Floats, sign: float, n_spots: int, min_size: int) -> float:
    """Score a cluster at its best κ, with ``sign · gene`` added. Both hold count, weight, mass and moment."""
    size, weight, mass = sums[0] + sign * gene[0], sums[1] + sign * gene[1], sums[2] + sign * gene[2]
    excess = 0.0
    for j in range(3, len(sums)):
        excess += (sums[j] + sign * gene[j]) ** 2
    excess /= max(mass, 1e-12)
    shortfall = 1e7 * max(min_size - size, 0.0)
    return n_spots / 2 * (excess - math.log1p(excess)) + weight * math.log(max(size, 1.0)) - shortfall


@kernel
def _climb(terms: Floats, labels: Ints, sums: Floats, n_spots: int, min_size: int) -> float:
    """Move one gene at a time, in place, for as long as that pays, and return the evidence."""
    values = np.empty(len(sums))
    for k in range(len(sums)):
        values[k] = _evidence(sums[k], sums[k], 0.0, n_spots, min_size)
    for _ in range(_MAX_SWEEPS):
        moved = False
        for g in range(len(labels)):
            own, gene = labels[g], terms[g]
            without = _evidence(sums[own], gene, -1.0, n_spots, min_size)
            best = values[own] - without + 1e-4
            for k in range(len(sums)):
                gain = _evidence(sums[k], gene, 1.0, n_spots, min_size) - values[k] if k != own else -np.inf
                if gain > best:
                    best, labels[g] = gain, k
            if labels[g] != own:
                moved, values[own] = True, without
                values[labels[g]] += best
                for j in range(len(gene)):
                    sums[own, j] -= gene[j]
                    sums[labels[g], j] += gene[j]
        if not moved:
            break
    return values.sum()
