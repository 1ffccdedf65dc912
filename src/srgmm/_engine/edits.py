"""Join or divide the programs of a finished fit. The others keep their genes and their numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from .findings.profiles import match_all
from .mixture.chain import History
from .mixture.interface import Clustering, Course, by_falling_size, named_by_first
from .pattern.editing import review
from .pattern.programs import Programs

if TYPE_CHECKING:
    from .compute.arrays import Bools, Floats, Ints
    from .pattern.editing import Division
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
    families: Ints  # (K,) any number that related clusters share, or -1 where that has to be worked out
    origins: Ints  # (K,) the cluster that each was, or -1 if it is new

    @property
    def weights(self) -> Floats:
        """Each gene's loading on its own cluster."""
        return np.maximum(self.loadings[self.genes, self.labels], 1e-6)

    def merged(self, clusters: Ints) -> Draft:
        """Join some clusters, in the family of the largest. With the background, they are the background."""
        is_joined = np.isin(self.labels, clusters)
        heir = clusters[np.lexsort((-np.bincount(self.labels)[clusters], ~self.background[clusters]))[0]]
        probabilities = self.probabilities.copy()
        probabilities[:, clusters] = 0
        probabilities[:, heir] = self.probabilities[:, clusters].sum(axis=1)
        loadings = self.loadings.copy()
        loadings[self.genes[is_joined], heir] = self.weights[is_joined]
        is_heir = np.arange(len(self.origins)) == heir
        return replace(
            self,
            labels=np.where(is_joined, heir, self.labels),
            probabilities=probabilities,
            loadings=loadings,
            stability=np.where(is_heir, self.stability[self.labels[is_joined]].mean(), self.stability),
            origins=np.where(is_heir, -1, self.origins),
        )

    def divided(self, cluster: int, division: Division) -> Draft:
        """Make a new cluster of the members whose chances of the second part are over a half."""
        n_clusters = len(self.background)
        parents = [*range(n_clusters), cluster]
        is_part = np.equal(parents, cluster)
        second = np.full(len(self.genes), 0.5)
        second[self.labels == cluster] = division.chances
        probabilities = self.probabilities[:, parents]
        probabilities[:, is_part] *= np.column_stack([1 - second, second])
        return replace(
            self,
            labels=np.where(second > 0.5, n_clusters, self.labels),
            probabilities=probabilities,
            loadings=self.loadings[:, parents],
            background=self.background[parents],
            stability=self.stability[parents] * np.where(is_part, division.stability, 1),
            families=np.where(is_part & (not division.are_related), -1, self.families[parents]),
            origins=np.where(is_part, -1, self.origins[parents]),
        )

    def finish(self, reading: Reading, tested: Ints, min_size: int) -> tuple[Clustering, Floats, Ints]:
        """Order the clusters by size. Also returns their loadings, new for new ones, and `origins`."""
        order, labels = by_falling_size(self.labels)
        probabilities = self.probabilities[:, order]
        is_own = labels[:, None] == np.arange(len(order))
        confidence = probabilities[is_own]
        rival = np.where(is_own, 0, probabilities).max(axis=1)
        is_known = (confidence > 0) & (rival > 0)  # and not too small for a float
        margins = self.margins.copy()
        margins[is_known] = np.log(confidence[is_known]) - np.log(rival[is_known])

        background = self.background[order]
        families = np.where(background, np.iinfo(np.int32).max, self.families[order])
        programs = Programs.marked(labels, self.weights).keep(~background)
        view = reading.spectrum.testing(tested)
        value, families[~background] = review(view, self.genes, programs, families[~background])
        history = History(
            len(order), reading.n_spots, [value], [0.0]
        )  # no search led here, so it has one step
        clustering = Clustering(
            cluster_by="pattern",
            genes=self.genes,
            labels=labels,
            probabilities=probabilities,
            confidence=confidence,
            margins=margins,
            weights=np.square(self.weights),
            background=background,
            stability=self.stability[order],
            families=named_by_first(families),
            n_programs=None,
            n_emptied=0,
            min_size=min_size,
            course=Course(value, True, [history], 0, None),
        )
        loadings = np.where(self.origins[order] < 0, match_all(clustering, reading), self.loadings[:, order])
        return clustering, loadings, self.origins[order]
