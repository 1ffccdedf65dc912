"""What the clusters of any model say about every gene and every spot."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse
from scipy.stats import false_discovery_control

from .scales.autocorrelation import spatial_pvalues
from .scales.denoised import denoise
from .scales.maps import Maps

if TYPE_CHECKING:
    from .compute.arrays import Floats
    from .counts.residuals import Residuals
    from .mixture.interface import Clustering
    from .scales.nesting import Nesting
    from .scales.spectrum import Spectrum
    from .tissue.geometry import Geometry

# Faint members were chosen for agreeing with a smoothed map, so they would make any map look spatial.
_N_TESTED = 10


class Profiles(NamedTuple):
    """The background has no map, so its loadings and scores are zero."""

    loadings: Floats  # (places in the spectrum, K) correlations with the map, taken without the gene itself
    means: Floats  # (spots, K) of the genes' standardised residuals
    scores: Floats  # (spots, K) the denoised maps, with variance 1
    spatial_pvalues: Floats  # (K,) adjusted


def profile(
    clustering: Clustering, residuals: Residuals, spectrum: Spectrum, geometry: Geometry, nesting: Nesting
) -> Profiles:
    """Match all genes to the clusters' maps, and pass over the matrix once more for the maps on the spots."""
    genes, labels, n_clusters = clustering.genes, clustering.labels, len(clustering.background)
    in_background = clustering.background[labels]

    def maps(weights: Floats) -> Maps:
        all_labels, all_weights = np.full(len(spectrum.genes), -1), np.zeros(len(spectrum.genes))
        all_labels[genes], all_weights[genes] = np.where(in_background, -1, labels), weights
        return Maps(spectrum.coefficients, all_labels, all_weights, n_clusters)

    def sums(weights: Floats) -> sparse.csr_array:
        entries = weights / spectrum.deviations[genes], (spectrum.genes[genes], labels)
        return sparse.csr_array(entries, shape=(len(spectrum.genes), n_clusters))

    loadings, weights = maps(clustering.weights).match().correlations, clustering.weights
    in_test = np.ones(len(genes))
    if clustering.cluster_by == "pattern":  # the members outside the core count too
        weights = np.maximum(loadings[genes, labels], 1e-6)
        for k in np.flatnonzero(~clustering.background):
            members = np.flatnonzero(labels == k)
            in_test[members[np.argsort(-weights[members], kind="stable")[_N_TESTED:]]] = 0
    three = sparse.hstack([sums(1 / clustering.sizes[labels]), sums(weights), sums(in_test)], format="csr")
    plain, weighted, tested = np.hsplit(residuals.combine(three), 3)
    scores = denoise(weighted, maps(weights).gains, residuals.depths, geometry, nesting)
    scores -= scores.mean(axis=0)
    scores *= ~clustering.background / (scores.std(axis=0) + 1e-300)
    roots = np.sqrt(residuals.depths)[:, None]
    pvalues = false_discovery_control(spatial_pvalues(tested / roots, geometry, nesting))
    return Profiles(loadings, plain / roots, scores, pvalues)
