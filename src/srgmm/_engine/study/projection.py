"""The maps of known clusters on other data."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .coverage import with_absent_programs
from .spot_maps import SpotMaps, fill_gaps, map_clusters, sum_members

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..counts.panels import Panels
    from ..mixture.members import Members
    from ..scales.reading import Reading


class Projection(NamedTuple):
    """As the profiles of a fit."""

    means: Floats  # (spots, K)
    maps: SpotMaps
    loadings: Floats  # (columns of the residuals, K)
    panels: Panels


def project(reading: Reading, members: Members) -> Projection:
    """Weigh the genes as the fit did, and standardise and denoise them as these data need."""
    genes, labels, n_clusters = reading.places(members.genes), members.labels, len(members.background)
    means, sums = sum_members(reading, members, [1 / np.bincount(labels)[labels], members.weights])
    panels = with_absent_programs(reading.residuals.panels, members)
    fill_gaps(sums, means, reading, members, panels)
    maps = reading.maps(genes, np.where(members.background[labels], -1, labels), members.weights, n_clusters)
    loadings = maps.correlations()[np.argsort(reading.spectrum.genes)]
    denoised = reading.denoiser().clusters(sums, maps.gains, members.background)
    del sums
    return Projection(means, map_clusters(denoised, reading, members, panels), loadings, panels)
