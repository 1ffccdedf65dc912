"""The paper's sequential collapsed Gibbs sweep.

A gene's weights depend on where the genes before it went, but most genes stay. So a batch is scored at
once, and when one of its genes moves, the rest are scored again in the two clusters that changed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .likelihood import Factors, Mixture, Query, one_hot

if TYPE_CHECKING:
    from .arrays import Floats, Ints
    from .priors import Priors
    from .spots import LocalSpots

_LARGEST_BATCH = 256


class Sampler:
    """Labels, and the clusters' factors, which follow each move."""

    def __init__(self, spots: LocalSpots, priors: Priors, labels: Ints) -> None:
        self._spots, self.labels, self._ones = spots, labels.copy(), np.ones(len(labels))
        self._mixture = Mixture.of_labels(priors, labels)
        self._factors = spots.each(Factors, self._mixture)
        self.log_likelihoods = np.sum([factors.log_likelihoods for factors in self._factors], axis=0)

    def log_densities(self, genes: Ints, clusters: Ints) -> Floats:
        """Return each gene's log predictive density ``(clusters, genes)``, given all other genes."""
        query = Query.of(self._mixture, self._ones, genes, clusters)
        leverages = self._spots.threads.map(lambda factors: factors.log_leverages(query), self._factors)
        log_pivots = sum(factors.log_pivots for factors in self._factors)
        return query.answer(
            np.sum(leverages, axis=0), np.asarray(log_pivots), self._spots.n_spots
        ).log_density

    def move(self, gene: int, target: int) -> None:
        """Put a gene in another cluster."""
        source, self.labels[gene] = int(self.labels[gene]), target
        self._mixture.membership[:, gene] = one_hot(self.labels[gene], len(self._mixture.priors))[:, 0]
        self._spots.threads.map(lambda factors: factors.move(gene, source, target), self._factors)

    def sweep(self, log_pi: Floats, rng: np.random.Generator) -> None:
        """Draw each gene's label in turn."""
        n_genes, clusters = len(self.labels), np.arange(len(log_pi))
        # The largest of the log weights plus Gumbel noise is a draw from the weights.
        noise = rng.gumbel(size=(len(clusters), n_genes)) + log_pi[:, None]
        start, size = 0, 2
        while start < n_genes:
            genes = np.arange(start, min(start + size, n_genes))
            start, n_moves = start + len(genes), 0
            log_densities = self.log_densities(genes, clusters)
            while len(genes):
                draws = (log_densities + noise[:, genes]).argmax(axis=0)
                if not len(movers := np.flatnonzero(draws != self.labels[genes])):
                    break
                first, n_moves = movers[0], n_moves + 1
                changed = np.array([self.labels[genes[first]], draws[first]])
                self.move(genes[first], draws[first])
                genes, log_densities = genes[first + 1 :], log_densities[:, first + 1 :]
                if len(genes):
                    log_densities[changed] = self.log_densities(genes, changed)
            size = max(size // 2, 1) if n_moves else min(2 * size, _LARGEST_BATCH)
