"""What the clusters of any model say about every gene and every spot."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from .mixture.interface import gene_weights, weightiest
from .scales.autocorrelation import spatial_log_pvalues

if TYPE_CHECKING:
    from .compute.arrays import Floats
    from .mixture.interface import Clustering
    from .scales.reading import Reading

# Faint members were chosen for agreeing with a smoothed map, so they would make any map look spatial.
_N_TESTED = 10


class Profiles(NamedTuple):
    """The background has no map, so its scores are zero."""

    means: Floats  # (spots, K) of the genes' standardised residuals
    scores: Floats  # (spots, K) the denoised maps, with variance 1
    spatial_pvalues: Floats  # (K,) adjusted


def match_all(clustering: Clustering, reading: Reading) -> Floats:
    """Return the loadings ``(places in the spectrum, K)``: correlations with each map, less the gene."""
    maps = reading.maps(clustering.genes, clustering.in_maps, clustering.weights, len(clustering.background))
    return maps.match().correlations


def profile(clustering: Clustering, loadings: Floats, reading: Reading) -> Profiles:
    """Pass over the matrix once more, for the maps on the spots."""
    genes, labels, n_clusters = clustering.genes, clustering.labels, len(clustering.background)
    by_pattern = clustering.cluster_by == "pattern"
    weights = gene_weights(loadings[genes, labels], by_pattern=by_pattern)
    in_test = (clustering.background[labels] | (not by_pattern)).astype(np.float64)
    for k in range(n_clusters):
        in_test[weightiest(labels == k, weights, _N_TESTED)] = 1

    means, sums, tested = reading.sums(
        genes, labels, [1 / clustering.sizes[labels], weights, in_test], n_clusters
    )
    geometry, threads = reading.geometry, reading.residuals.values.threads
    scores, log_pvalues = threads.together(
        lambda: reading.scores(sums, reading.maps(genes, clustering.in_maps, weights, n_clusters)),
        lambda: spatial_log_pvalues(tested, geometry, reading.nesting, 0 * geometry.sections, threads),
    )
    scores[:, clustering.background] = 0
    return Profiles(means, scores, false_discovery_control(np.exp(log_pvalues[0])))
