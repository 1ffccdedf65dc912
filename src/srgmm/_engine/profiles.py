"""What the clusters of any model say about every gene and every spot."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from .mixture.interface import gene_weights
from .scales.autocorrelation import spatial_log_pvalues

if TYPE_CHECKING:
    from .compute.arrays import Floats
    from .mixture.interface import Clustering
    from .scales.reading import Reading

# Faint members were chosen for agreeing with a smoothed map, so they would make any map look spatial.
_N_TESTED = 10


class Profiles(NamedTuple):
    """The background has no map, so its loadings and scores are zero."""

    loadings: Floats  # (places in the spectrum, K) correlations with the map, taken without the gene itself
    means: Floats  # (spots, K) of the genes' standardised residuals
    scores: Floats  # (spots, K) the denoised maps, with variance 1
    spatial_pvalues: Floats  # (K,) adjusted


def profile(clustering: Clustering, reading: Reading) -> Profiles:
    """Match all genes to the clusters' maps, and pass over the matrix once more for the maps on the spots."""
    genes, labels, n_clusters = clustering.genes, clustering.labels, len(clustering.background)
    in_maps = np.where(clustering.background[labels], -1, labels)
    loadings = reading.maps(genes, in_maps, clustering.weights, n_clusters).match().correlations
    weights = gene_weights(loadings[genes, labels], by_pattern=clustering.cluster_by == "pattern")
    in_test = np.ones(len(genes))
    for k in np.flatnonzero(~clustering.background) if clustering.cluster_by == "pattern" else []:
        members = np.flatnonzero(labels == k)
        in_test[members[np.argsort(-weights[members], kind="stable")[_N_TESTED:]]] = 0

    means, sums, tested = reading.sums(
        genes, labels, [1 / clustering.sizes[labels], weights, in_test], n_clusters
    )
    scores = reading.scores(sums, reading.maps(genes, in_maps, weights, n_clusters)) * ~clustering.background
    [log_pvalues] = spatial_log_pvalues(
        tested, reading.geometry, reading.nesting, 0 * reading.geometry.sections
    )
    return Profiles(loadings, means, scores, false_discovery_control(np.exp(log_pvalues)))
