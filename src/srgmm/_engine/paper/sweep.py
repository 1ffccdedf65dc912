"""The paper's sequential collapsed Gibbs sweep.

A gene's weights depend on where the genes before it went, but most genes stay. So genes are scored a batch
at a time, and a score is kept until its cluster changes.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..covariance.likelihood import Factors, Mixture, Query

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..covariance.priors import Priors
    from ..tissue.spots import LocalSpots

_BATCH_COST = 6
_LARGEST_BATCH = 128
_MEMORY = 100  # genes over which the rate of moves is averaged


class Sampler:
    """Labels, and the clusters' factors and log likelihoods, which follow each move."""

    def __init__(self, spots: LocalSpots, priors: Priors, labels: Ints) -> None:
        self._spots, self.labels, self._ones = spots, labels.copy(), np.ones(len(labels))
        self._mixture = Mixture.of_labels(priors, labels)
        self._factors = spots.each(Factors, self._mixture)
        self.log_likelihoods = np.sum([factors.log_likelihoods for factors in self._factors], axis=0)
        self._scores = np.full((len(priors), len(labels)), np.nan)
        self._move_rate = 0.1

    def set_priors(self, priors: Priors) -> None:
        """Refactor the clusters whose prior has changed."""
        changed = np.flatnonzero(priors != self._mixture.priors)
        self._mixture, self._scores[changed] = self._mixture._replace(priors=priors), np.nan
        self._spots.threads.map(lambda factors: factors.refresh(self._mixture, changed), self._factors)
        self.log_likelihoods[changed] = sum(factors.log_likelihoods[changed] for factors in self._factors)

    def log_densities(self, genes: Ints) -> Floats:
        """Return each gene's log predictive density ``(K, genes)``, given all other genes."""
        stale = np.isnan(self._scores[:, genes])
        if stale.any():
            query = Query.of(
                self._mixture, self._ones, genes[stale.any(axis=0)], np.flatnonzero(stale.any(axis=1))
            )
            leverages = self._spots.threads.map(lambda factors: factors.log_leverages(query), self._factors)
            log_pivots = np.sum([factors.log_pivots for factors in self._factors], axis=0)
            scores = query.answer(np.sum(leverages, axis=0), log_pivots, self._spots.n_spots)
            self._scores[query.clusters[:, None], query.genes] = scores.log_density
        return self._scores[:, genes]

    def move(self, gene: int, target: int) -> None:
        """Put a gene in another cluster."""
        source = int(self.labels[gene])
        changed, densities = [source, target], self.log_densities(np.array([gene]))[:, 0]
        self.log_likelihoods[changed] += densities[changed] * [-1, 1]
        self.labels[gene] = target
        self._mixture.membership[changed, gene] = [0, 1]
        self._scores[changed] = np.nan
        self._spots.threads.map(lambda factors: factors.move(gene, source, target), self._factors)

    def sweep(self, log_pi: Floats, rng: np.random.Generator) -> None:
        """Draw each gene's label in turn."""
        # The largest of the log weights plus Gumbel noise is a draw from the weights.
        noise = rng.gumbel(size=self._scores.shape) + log_pi[:, None]
        start = 0
        while start < len(self.labels):
            # A move wastes the rest of its batch, and a batch costs a few genes' work to set up.
            # Genes are scored in pairs.
            size = min(2 * math.ceil(math.sqrt(_BATCH_COST / (self._move_rate + 1e-9)) / 2), _LARGEST_BATCH)
            genes = np.arange(start, min(start + size, len(self.labels)))
            draws = (self.log_densities(genes) + noise[:, genes]).argmax(axis=0)
            movers = np.flatnonzero(draws != self.labels[genes])[:1]
            for mover in movers:
                self.move(genes[mover], draws[mover])
                genes = genes[: mover + 1]
            self._move_rate += (len(movers) - self._move_rate * len(genes)) / (len(genes) + _MEMORY)
            start += len(genes)
