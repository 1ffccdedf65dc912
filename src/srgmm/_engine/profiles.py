"""What the clusters of any model say about every gene and every spot."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.stats import false_discovery_control

from .mixture.interface import gene_weights
from .mixture.members import Members
from .scales.autocorrelation import spatial_log_pvalues
from .space.folds import Dealt, deal
from .study.coverage import with_absent_programs
from .study.spot_maps import SpotMaps, fill_gaps, map_clusters, standardized

if TYPE_CHECKING:
    from .compute.arrays import Floats
    from .counts.panels import Panels
    from .mixture.interface import Clustering
    from .scales.reading import Reading

# Faint members were chosen for agreeing with a smoothed map, so they would make any map look spatial.
_N_TESTED = 10
_FINEST_GAIN = 0.01  # of what the scores have; not 0, since a few spots have no other band


class Profiles(NamedTuple):
    """The background has no map, so its scores are zero."""

    members: Members
    means: Floats  # (spots, K) of the genes' standardised residuals
    spatial_pvalues: Floats  # (K,) adjusted
    panels: Panels  # with the programs that are absent told from those that were not measured
    maps: SpotMaps
    regions: np.ndarray | None  # by pattern, the scores as far as adjacent spots share them, with variance 1
    dealt: Dealt | None  # by pattern


def match_all(clustering: Clustering, reading: Reading) -> Floats:
    """Return the loadings ``(places in the spectrum, K)``: correlations with each map, less the gene."""
    maps = reading.maps(clustering.genes, clustering.in_maps, clustering.weights, len(clustering.background))
    return maps.match().correlations


def profile(clustering: Clustering, loadings: Floats, reading: Reading) -> Profiles:
    """Pass over the matrix once more, for the maps on the spots."""
    genes, labels, n_clusters = clustering.genes, clustering.labels, len(clustering.background)
    by_pattern, residuals = clustering.cluster_by == "pattern", reading.residuals
    weights = gene_weights(loadings[genes, labels], by_pattern=by_pattern)
    members = Members(reading.spectrum.genes[genes], labels, weights, clustering.background)
    in_test = (clustering.background[labels] | (not by_pattern)).astype(np.float64)
    for k in range(n_clusters):
        in_test[members.leading(k, _N_TESTED)] = 1

    ways = reading.weigh(genes, [1 / clustering.sizes[labels], weights, in_test])
    in_folds = deal(members, residuals)[:, : 2 * by_pattern]
    sums = residuals.sum_clusters(members.label_columns(len(ways)), np.hstack([ways, in_folds]), n_clusters)
    means, weighted, tested = (own[:, :-1] for own in sums[:3])
    panels = with_absent_programs(residuals.panels, members)
    fill_gaps(weighted, means, reading, members, panels)

    def maps() -> tuple[SpotMaps, np.ndarray | None]:
        gains = reading.maps(genes, clustering.in_maps, weights, n_clusters).gains
        cautious = gains**2 * np.where(np.arange(gains.shape[1]), 1, _FINEST_GAIN)
        found = map_clusters(weighted, gains, reading, members, panels)
        return found, standardized(
            reading.denoise(weighted, cautious, members.background)
        ) if by_pattern else None

    geometry, threads = reading.geometry, residuals.values.threads
    found, log_pvalues = threads.together(
        maps, lambda: spatial_log_pvalues(tested, geometry, reading.nesting, 0 * geometry.sections, threads)
    )
    dealt = Dealt.of(sums[3:], in_folds, members, residuals) if by_pattern else None
    pvalues = false_discovery_control(np.exp(log_pvalues[0]))
    return Profiles(members, means.copy(order="K"), pvalues, panels, *found, dealt)
