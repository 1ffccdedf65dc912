"""What the clusters of any model say about every gene and every spot."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from ..mixture.interface import gene_weights
from ..mixture.members import Members
from ..scales.autocorrelation import spatial_log_pvalues
from ..study.coverage import with_absent_programs
from ..study.spot_maps import SpotMaps, fill_gaps, map_clusters, standardized, sum_members

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..counts.panels import Panels
    from ..mixture.interface import Clustering
    from ..scales.reading import Reading

# Faint members were chosen for agreeing with a smoothed map, so they would make any map look spatial.
_N_TESTED = 10
_FINEST_GAIN = 0.01  # of what the scores have; not 0, since a few spots have no other band


class Weighed(NamedTuple):
    """All that the clusters' maps take from the coefficients."""

    clustering: Clustering
    loadings: Floats  # see `match_all`
    members: Members
    gains: Floats  # (K, bands) see `Maps`

    @classmethod
    def of(cls, clustering: Clustering, loadings: Floats, reading: Reading) -> Weighed:
        """Weigh each gene by its loading."""
        genes, labels, background = clustering.genes, clustering.labels, clustering.background
        by_pattern = clustering.cluster_by == "pattern"
        weights = gene_weights(loadings[genes, labels], by_pattern=by_pattern)
        gains = reading.maps(genes, clustering.in_maps, weights, len(background)).gains
        members = Members(reading.spectrum.genes[genes], labels, weights, background, by_pattern)
        return cls(clustering, loadings, members, gains)


class Profiles(NamedTuple):
    """The background has no map, so its scores are zero."""

    means: Floats  # (spots, K) of the genes' standardised residuals
    spatial_pvalues: Floats  # (K,) adjusted
    panels: Panels  # with the programs that are absent told from those that were not measured
    maps: SpotMaps
    regions: np.ndarray | None  # by pattern, the scores as far as adjacent spots share them, with variance 1


def match_all(clustering: Clustering, reading: Reading) -> Floats:
    """Return the loadings ``(places in the spectrum, K)``: correlations with each map, less the gene."""
    maps = reading.maps(clustering.genes, clustering.in_maps, clustering.weights, len(clustering.background))
    return maps.correlations()


def profile(weighed: Weighed, reading: Reading) -> Profiles:
    """Pass over the matrix once more, for the maps on the spots."""
    clustering, _, members, gains = weighed
    labels, background, by_pattern = members.labels, members.background, clustering.cluster_by == "pattern"
    in_test = (background[labels] | (not by_pattern)).astype(np.float64)
    for k in range(len(background)):
        in_test[members.leading(k, _N_TESTED)] = 1
    means, weighted, tested = sum_members(
        reading, members, [1 / clustering.sizes[labels], members.weights, in_test]
    )
    [log_pvalues] = spatial_log_pvalues(tested, reading, np.zeros(reading.n_spots, np.int64))
    del tested  # here and below, since each can be a gigabyte

    panels = with_absent_programs(reading.residuals.panels, members)
    denoiser, regions = reading.denoiser(), None
    fill_gaps(weighted, means, reading, members, panels)
    denoised = denoiser.clusters(weighted, gains, background)
    if by_pattern:
        cautious = gains**2 * np.where(np.arange(gains.shape[1]), 1, _FINEST_GAIN)
        regions = standardized(denoiser.clusters(weighted, cautious, background))
    del weighted, denoiser
    maps = map_clusters(denoised, reading, members, panels)
    return Profiles(means, false_discovery_control(np.exp(log_pvalues)), panels, maps, regions)
