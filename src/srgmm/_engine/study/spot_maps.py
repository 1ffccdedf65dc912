"""Each cluster on the spots: its score, which is centred in each section, and its level, which is not."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.memory import maps_at_once
from ..counts.residuals import sum_by
from .attribution import attribute
from .calibration import calibrate
from .coverage import coverage, is_enough
from .levels import PER, section_levels

if TYPE_CHECKING:
    from ..compute.arrays import Floats
    from ..counts.panels import Panels
    from ..counts.residuals import Residuals
    from ..mixture.members import Members
    from ..scales.reading import Reading

_ALMOST = 1 - 1e-5  # leaves room for the rounding of a sum in float32


class SpotMaps(NamedTuple):
    """Each is ``(spots, K)`` in float32. The background has no map: its score is 0, and its level flat."""

    scores: np.ndarray  # denoised, with variance 1
    levels: np.ndarray  # denoised too; see `section_levels`


def sum_members(reading: Reading, members: Members, weightings: list[Floats]) -> list[Floats]:
    """Add up each cluster's standardised genes on the spots ``(spots, K)``, once for each weighting."""
    ways = np.zeros((len(reading.spectrum.genes), len(weightings)))
    ways[members.genes] = (
        np.transpose(weightings) / reading.spectrum.deviations[reading.places(members.genes), None]
    )
    sums = reading.residuals.sum_clusters(members.label_columns(len(ways)), ways, len(members.background))
    return [own[:, :-1] for own in sums]


def fill_gaps(sums: Floats, means: Floats, reading: Reading, members: Members, panels: Panels) -> None:
    """Scale up the weighted `sums` and the plain `means` of the sections that lack some of the genes."""
    if panels.have_gaps:
        sections, is_known = reading.residuals.sections, is_enough(members, panels.measured)
        alike = members._replace(weights=np.ones(len(members.genes)))
        sums /= np.where(is_known, coverage(members, panels.measured), np.inf)[sections]
        means /= np.where(is_known, coverage(alike, panels.measured), np.nan)[sections]


def map_clusters(denoised: np.ndarray, reading: Reading, members: Members, panels: Panels) -> SpotMaps:
    """Take the `denoised` sums of standardised genes, by their weights. They are overwritten."""
    attribution = attribute(reading.residuals, members, panels)
    of_sections = section_levels(panels, members, attribution)
    if panels.is_counts:
        levels = _shares(denoised, reading.residuals, attribution.indicators, of_sections)
        _keep_within_spots(levels, members)
    else:
        weights = members.weights / reading.spectrum.deviations[reading.places(members.genes)]
        units = np.bincount(members.labels, weights, len(members.background))
        levels = _on_levels(denoised, np.broadcast_to(units, of_sections.shape), of_sections, reading, panels)
    return SpotMaps(standardized(denoised), levels)


def _shares(maps: np.ndarray, residuals: Residuals, indicators: Members, of_sections: Floats) -> np.ndarray:
    """Share out each section's level among its spots, by the counts of the indicators."""
    n_genes, n_clusters = len(residuals.shares), maps.shape[1]
    weights = indicators.matrix(n_genes).sum(axis=0)
    sums = residuals.sum_counts(indicators.label_columns(n_genes), weights, n_clusters)
    sections = np.split(
        np.argsort(residuals.sections, kind="stable"), np.cumsum(residuals.panels.n_spots)[:-1]
    )
    levels = np.empty(maps.shape, np.float32, order="F")

    def fill(k: int) -> None:
        for spots, level in zip(sections, of_sections[:, k], strict=True):
            levels[spots, k] = level * calibrate(maps[spots, k], sums[spots, k], residuals.depths[spots])

    residuals.values.threads.map(fill, range(n_clusters), maps_at_once(len(maps)))
    return levels


def _keep_within_spots(levels: np.ndarray, members: Members) -> None:
    """Scale down the levels of a spot that add up to more than it has. The background gives way first."""
    room = np.full(len(levels), _ALMOST * PER)
    for clusters in (members.programs, np.flatnonzero(members.background)):
        total = sum(np.nan_to_num(levels[:, k]).astype(np.float64) for k in clusters)
        factors = np.minimum(room / np.maximum(total, 1e-30), 1)
        for k in clusters:
            levels[:, k] *= factors
        room = np.maximum(room - total, 0)


def gene_levels(maps: Floats, reading: Reading) -> np.ndarray:
    """Put the `gene_maps` of all columns of the residuals on their levels."""
    panels, spectrum = reading.residuals.panels, reading.spectrum
    places, sums = np.argsort(spectrum.genes), np.where(panels.measured, panels.sums, np.nan)
    units = _section_means(reading, panels) if panels.is_counts else np.ones(sums.shape)
    of_sections = sums / panels.sizes[:, None] * (PER if panels.is_counts else 1)
    return _on_levels(maps, units / spectrum.deviations[places], of_sections, reading, panels)


def _section_means(reading: Reading, panels: Panels) -> Floats:
    """Return ``(sections, columns)``: by how much a residual falls where the gene has no count."""
    residuals, spectrum = reading.residuals, reading.spectrum
    sums = (
        np.bincount(residuals.strata, residuals.depths)[:, None]
        * spectrum.means[:, np.argsort(spectrum.genes)]
    )
    return sum_by(panels.of_strata, sums) / panels.totals[:, None]


def _on_levels(
    maps: np.ndarray, units: Floats, of_sections: Floats, reading: Reading, panels: Panels
) -> np.ndarray:
    """Put centred `maps` back on the levels ``(sections, K)``.

    For counts, a section's `units` are its mean in the terms of the map. For other values, they are what
    the map rises by with one unit of them.
    """
    sections, depths = reading.residuals.sections, reading.residuals.depths
    levels = np.empty(maps.shape, np.float32, order="F")
    slopes = 1 / np.where(units > 0, units, np.inf)

    def fill(k: int) -> None:
        change = maps[:, k] * slopes[:, k][sections]
        if panels.is_counts:
            ratios = np.where(change > -1 + 1e-5, 1 + change, 0)  # less is the rounding of no count
            means = np.bincount(sections, ratios * depths) / panels.totals
            levels[:, k] = ratios * (of_sections[:, k] / np.maximum(means, 1e-30))[sections]
        else:
            levels[:, k] = change + of_sections[:, k][sections]

    reading.threads.map(fill, range(maps.shape[1]), maps_at_once(len(maps)))
    return levels


def standardized(maps: np.ndarray) -> np.ndarray:
    """Overwrite each column with its z-scores."""
    for column in maps.T:
        column -= column.mean(dtype=np.float64)
        column /= column.std(dtype=np.float64) or 1
    return maps
