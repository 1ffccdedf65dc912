"""Join or divide the programs of a finished fit. The others keep their genes and their numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .mixture.chain import History
from .mixture.interface import Clustering, Course, by_falling_size
from .pattern.core import Programs, screen
from .profiles import match_all

if TYPE_CHECKING:
    from .compute.arrays import Bools, Floats, Ints
    from .scales.reading import Reading


@dataclass(frozen=True)
class Draft:
    """Clusters in any order. Genes are the labelled ones, as places in the spectrum."""

    genes: Ints
    labels: Ints
    probabilities: Floats  # (genes, K)
    margins: Floats  # (genes,) as they were
    loadings: Floats  # (all places, K); a cluster that is new has those of its first parent
    background: Bools  # (K,)
    stability: Floats  # (K,)
    origins: Ints  # (K,) the cluster that each was, or -1 if it is new

    @property
    def weights(self) -> Floats:
        """Each gene's loading on its own cluster."""
        return np.maximum(self.loadings[self.genes, self.labels], 1e-6)

    def merged(self, clusters: Ints) -> Draft:
        """Join some clusters. With the background among them, the result is the background."""
        heir, is_joined = clusters[0], np.isin(self.labels, clusters)
        probabilities, loadings = self.probabilities.copy(), self.loadings.copy()
        probabilities[:, heir] = self.probabilities[:, clusters].sum(axis=1)
        loadings[self.genes[is_joined], heir] = self.weights[is_joined]
        background, stability, origins = self.background.copy(), self.stability.copy(), self.origins.copy()
        background[heir], origins[heir] = self.background[clusters].any(), -1
        stability[heir] = self.stability[self.labels[is_joined]].mean()
        probabilities[:, clusters[1:]] = 0
        labels = np.where(is_joined, heir, self.labels)
        return Draft(
            self.genes, labels, probabilities, self.margins, loadings, background, stability, origins
        )

    def divided(self, cluster: int, chances: Floats, steadiness: float) -> Draft:
        """Make a new cluster of the members whose `chances` of the second part are over a half."""
        n_clusters, is_member = len(self.background), self.labels == cluster
        copied, second = [*range(n_clusters), cluster], np.full(len(self.genes), 0.5)
        second[is_member] = chances
        probabilities, stability, origins = (
            self.probabilities[:, copied],
            self.stability[copied],
            self.origins[copied],
        )
        probabilities[:, [cluster, -1]] *= np.column_stack([1 - second, second])
        stability[[cluster, -1]] *= steadiness
        origins[[cluster, -1]] = -1
        labels = np.where(second > 0.5, n_clusters, self.labels)
        loadings, background = self.loadings[:, copied], self.background[copied]
        return Draft(
            self.genes, labels, probabilities, self.margins, loadings, background, stability, origins
        )

    def finish(self, reading: Reading, tested: Ints, min_size: int) -> tuple[Clustering, Floats, Ints]:
        """Order the clusters by size. Also returns their loadings, new for new ones, and `origins`."""
        order, labels = by_falling_size(self.labels)
        probabilities, is_own = self.probabilities[:, order], labels[:, None] == np.arange(len(order))
        confidence, rival = probabilities[is_own], np.where(is_own, 0, probabilities).max(axis=1)
        is_known = (confidence > 0) & (rival > 0)  # and not too small for a float
        margins = self.margins.copy()
        margins[is_known] = np.log(confidence[is_known]) - np.log(rival[is_known])
        clustering = Clustering(
            cluster_by="pattern",
            genes=self.genes,
            labels=labels,
            probabilities=probabilities,
            confidence=confidence,
            margins=margins,
            weights=np.square(self.weights),
            background=self.background[order],
            stability=self.stability[order],
            n_programs=None,
            n_emptied=0,
            min_size=min_size,
            course=Course(0.0, True, [], 0, None),
        )
        loadings = np.where(self.origins[order] < 0, match_all(clustering, reading), self.loadings[:, order])
        return replace(clustering, course=_course(clustering, reading, tested)), loadings, self.origins[order]


def _course(clustering: Clustering, reading: Reading, tested: Ints) -> Course:
    """Score the clusters as a search does. No search led to them, so the history has one step."""
    core = screen([reading.spectrum.testing(tested)], tested, 1, tested[:0])
    labels, weights = np.full(len(reading.spectrum.genes), -1), np.zeros(len(reading.spectrum.genes))
    labels[clustering.genes], weights[clustering.genes] = clustering.in_maps, np.sqrt(clustering.weights)
    programs = Programs(labels[core.genes], weights[core.genes]).renamed(
        np.arange(n_clusters := len(clustering.background))
    )
    value = core.log_posterior(programs)
    return Course(value, True, [History(n_clusters, reading.n_spots, [value], [0.0])], 0, None)
