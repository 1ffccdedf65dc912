"""What a model is asked for, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from ..compute.chunks import Chunks
    from ..counts.residuals import Residuals
    from .chain import History, Stopping
    from .selection import Candidate

N_HUBS = 30  # the leading genes that stand for a cluster; its fainter ones would add mostly noise


class Hyperpriors(NamedTuple):
    """The paper's λ, ξ and ν. Each may be infinite."""

    mean_prior_variance: float
    theta_prior_variance: float
    weight_concentration: float


class Settings(NamedTuple):
    """The options of a fit; see `srgmm.tl.srgmm`."""

    flavor: str
    candidates: tuple[int, ...] | None  # None to choose freely
    cluster_by: str
    min_size: int | None  # None for the model's own
    max_neighbors: int
    pool_size: int | None  # None to choose by the number of spots
    hyperpriors: Hyperpriors
    n_init: int
    stopping: Stopping
    init_labels: Ints | None  # of the chosen genes

    @property
    def most_clusters(self) -> int:
        """The largest number of clusters that was asked for, or 1."""
        return max(self.candidates or [1])

    def min_size_or(self, usual: int, n_genes: int) -> int:
        """Return the least size of a cluster: as given, or else as usual where the genes allow that."""
        return self.min_size or max(1, min(usual, n_genes // (2 * self.most_clusters)))

    def for_genes(self, order: Ints) -> Settings:
        """Follow a reordering of the chosen genes."""
        return self if self.init_labels is None else self._replace(init_labels=self.init_labels[order])


@dataclass(frozen=True)
class Problem:
    """What is fitted."""

    coordinates: Floats  # (spots, dimensions)
    sections: Ints  # (spots,)
    residuals: Residuals  # of all genes
    chosen: Ints  # the genes that must get a label
    values: Chunks  # dense, (spots, chosen genes)
    tests_all: bool  # whether, by pattern, all genes are tested instead, and only members get a label


class Course(NamedTuple):
    """How a search went."""

    log_posterior: float
    converged: bool
    histories: list[History]
    best_start: int
    candidates: list[Candidate] | None


@dataclass(frozen=True)
class Clustering:
    """The genes that have a label. Clusters are numbered by falling size, and none is empty."""

    cluster_by: str
    genes: Ints  # (genes,) places in the spectrum
    labels: Ints  # (genes,)
    probabilities: Floats  # (genes, K)
    confidence: Floats  # (genes,)
    margins: Floats  # (genes,)
    weights: Floats  # (genes,) in the cluster's map
    background: Bools  # (K,)
    stability: Floats  # (K,)
    families: Ints  # (K,) the largest of the related clusters, which can be itself
    n_programs: int | None  # that held up, whatever K is; None unless by pattern
    n_emptied: int  # clusters that lost all their genes, and are left out
    min_size: int
    course: Course
    n_too_small: int = 0  # programs that held up, but had fewer than `min_size` genes

    @property
    def sizes(self) -> Ints:
        """The number of genes in each cluster."""
        return np.bincount(self.labels)

    @property
    def in_maps(self) -> Ints:
        """The labels, with -1 for the background."""
        return np.where(self.background[self.labels], -1, self.labels)


def gene_weights(own_loadings: Floats, *, by_pattern: bool) -> Floats:
    """Weigh the genes in their cluster's score: by their loading, if they share a map."""
    return np.maximum(own_loadings, 1e-6) if by_pattern else np.ones(len(own_loadings))


def weightiest(is_member: Bools, weights: Floats, n: int) -> Ints:
    """Return the `n` members that weigh most, in falling order."""
    members = np.flatnonzero(is_member)
    return members[np.argsort(-weights[members], kind="stable")[:n]]


def by_falling_size(labels: Ints) -> tuple[Ints, Ints]:
    """Return the clusters that have genes, largest first, and the labels as places in that list.

    Clusters of one size go by their first gene, since a search numbers them arbitrarily.
    """
    clusters, first_genes, places, sizes = np.unique(labels, True, True, True)
    order = np.lexsort((first_genes, -sizes))
    return clusters[order], np.argsort(order)[places]


def named_by_first(groups: Ints) -> Ints:
    """Call each group by the place of its first member."""
    _, firsts, places = np.unique(groups, return_index=True, return_inverse=True)
    return firsts[places]
