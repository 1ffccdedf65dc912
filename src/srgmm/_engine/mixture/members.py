"""The clusters of a finished fit, as genes of the data at hand."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse

from .interface import N_HUBS, weightiest

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints


class Members(NamedTuple):
    """The genes that have a label."""

    genes: Ints  # columns of the residuals
    labels: Ints
    weights: Floats
    background: Bools  # (K,)
    share_maps: bool = True  # whether the genes of a cluster do, and the weights are their loadings

    @property
    def programs(self) -> Ints:
        """The clusters other than the background."""
        return np.flatnonzero(~self.background)

    def leading(self, k: int, n: int) -> Ints:
        """Return the places in `genes` of a cluster's `n` weightiest."""
        return weightiest(self.labels == k, self.weights, n)

    def most_seen(self, k: int, n_seen: Floats) -> Ints:
        """Return the columns that stand for a cluster which has no map to rank its genes by."""
        return self.genes[weightiest(self.labels == k, n_seen[self.genes], N_HUBS)]

    def label_columns(self, n_genes: int) -> Ints:
        """Return the label of each column, and the number of clusters for one that has none."""
        labels = np.full(n_genes, len(self.background))
        labels[self.genes] = self.labels
        return labels

    def matrix(self, n_genes: int) -> sparse.csr_array:
        """Return the weights ``(K, columns)``."""
        return sparse.csr_array((self.weights, (self.labels, self.genes)), (len(self.background), n_genes))

    def among(self, kept: Bools | Ints) -> Members:
        """Keep some of the genes. A cluster can be left with none."""
        return self._replace(genes=self.genes[kept], labels=self.labels[kept], weights=self.weights[kept])

    def outside_programs(self, n_genes: int) -> Bools:
        """Mark the columns that are in no program."""
        return ~np.isin(np.arange(n_genes), self.genes[~self.background[self.labels]])
