"""The clusters of a finished fit, as genes of the data at hand."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..mixture.interface import weightiest

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints


class Members(NamedTuple):
    """The genes that have a label."""

    genes: Ints  # columns of the residuals
    labels: Ints
    weights: Floats
    background: Bools  # (K,)

    @property
    def programs(self) -> Ints:
        """The clusters other than the background."""
        return np.flatnonzero(~self.background)

    def leading(self, k: int, n: int) -> Ints:
        """Return the places in `genes` of a cluster's `n` weightiest."""
        return weightiest(self.labels == k, self.weights, n)

    def outside_programs(self, n_genes: int) -> Bools:
        """Mark the columns that are in no program."""
        return ~np.isin(np.arange(n_genes), self.genes[~self.background[self.labels]])
