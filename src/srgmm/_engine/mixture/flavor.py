"""Models in which every gene is in a cluster, and K is chosen by fitting several."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .interface import Clustering, Course, by_falling_size
from .selection import select

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..compute.arrays import Floats, Ints
    from .chain import Chain
    from .interface import Settings


class Flavor(Protocol):
    """A prior, and a way to search under it."""

    @property
    def chains(self) -> Sequence[Chain[Any]]:
        """Every start made so far."""

    def explore(self, n_clusters: int, smaller: Chain[Any] | None) -> Chain[Any]:
        """Fit well enough to compare numbers of clusters. `smaller` is the last fit with fewer."""

    def fit(self, n_clusters: int, explored: Chain[Any] | None) -> Chain[Any]:
        """Fit as well as possible, on all spots."""

    def assess(self, state: Any, clusters: Ints) -> tuple[Floats, Floats]:
        """Return each gene's chance of each of the `clusters`, and its margin; see `assess_labels`."""


def usual_min_size(settings: Settings, n_genes: int) -> int:
    """Allow no cluster of a few odd genes: 3% of them, from 2 to 30."""
    return settings.min_size_or(int(np.clip(round(0.03 * n_genes), 2, 30)), n_genes)


def run_flavor(flavor: Flavor, settings: Settings, genes: Ints) -> tuple[Clustering, Any, Ints]:
    """Cluster `genes`. Also returns the best state, and which of its clusters each reported one is."""
    min_size = usual_min_size(settings, len(genes))
    if settings.candidates is not None and len(settings.candidates) == 1:
        chain, candidates = flavor.fit(settings.candidates[0], None), None
    else:
        explored, candidates = select(flavor.explore, settings.candidates, len(genes), min_size)
        chain = flavor.fit(explored.history.n_clusters, explored)

    state, histories = chain.best, [start.history for start in flavor.chains]
    kept, labels = by_falling_size(state.labels)
    probabilities, margins = flavor.assess(state, kept)
    confidence = probabilities[labels, np.arange(len(genes))]
    clustering = Clustering(
        cluster_by="texture",
        genes=genes,
        labels=labels,
        probabilities=probabilities.T,
        confidence=confidence,
        margins=margins,
        weights=np.ones(len(genes)),
        background=np.zeros(len(kept), dtype=bool),
        stability=np.bincount(labels, confidence) / np.bincount(labels),
        families=np.arange(len(kept)),
        n_programs=None,
        n_emptied=len(state.sizes) - len(kept),
        min_size=min_size,
        course=Course(
            state.log_posterior, chain.converged, histories, flavor.chains.index(chain), candidates
        ),
    )
    return clustering, state, kept
