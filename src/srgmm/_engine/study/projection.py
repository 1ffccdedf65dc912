"""The maps of known clusters on other data."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..mixture.members import Members
    from ..scales.reading import Reading


class Projection(NamedTuple):
    """As the profiles of a fit."""

    means: Floats  # (spots, K)
    scores: Floats  # (spots, K)
    loadings: Floats  # (columns of the residuals, K)


def project(reading: Reading, members: Members) -> Projection:
    """Weigh the genes as the fit did, and standardise and denoise them as these data need."""
    genes, labels, n_clusters = reading.places(members.genes), members.labels, len(members.background)
    means, sums = reading.sums(genes, labels, [1 / np.bincount(labels)[labels], members.weights], n_clusters)
    maps = reading.maps(genes, np.where(members.background[labels], -1, labels), members.weights, n_clusters)
    loadings = maps.match().correlations[np.argsort(reading.spectrum.genes)]
    return Projection(means, reading.scores(sums, maps.gains, members.background), loadings)
