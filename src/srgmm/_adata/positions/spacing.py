"""How far apart the spots lie, and what that says of the sections' units."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._engine.tissue.apart import set_apart
from srgmm._logging import examples

from .layout import GIVEN

if TYPE_CHECKING:
    from srgmm._engine.compute.arrays import Floats, Ints

    from .layout import Layout

_N_PROBES = 10_000
_FEWEST_SPOTS = 20
_OF_LATTICES, _OF_CELLS = 1.15, 2.0  # ratios of spacings; the density of cells differs between tissues
_CLOSEST_CELLS, _WIDEST_GAP = 3.0, 1000.0  # µm from centre to centre; lymphocytes are about 5 apart
_REGULAR = 0.15  # the quartiles' distance over the median, of the gaps in a lattice that is printed roughly


def nearest_spots(positions: Floats, sections: Ints | None = None, k: int = 1) -> tuple[Ints, Ints, Floats]:
    """Return a sample of the spots, the `k`-th nearest other spot of each, and the distance to it."""
    from scipy.spatial import KDTree

    if sections is not None:
        positions = set_apart(positions, sections)
    spots = np.random.default_rng(0).permutation(len(positions))[:_N_PROBES]
    distances, found = KDTree(positions, balanced_tree=False).query(positions[spots], k=k + 1)
    # Of two spots at one position, either may come first.
    return spots, np.where(found[:, k] == spots, found[:, 0], found[:, k]), distances[:, k]


def in_spacings(layout: Layout) -> Floats:
    """Return each section's coordinates in multiples of its own spacing."""
    points = layout.coordinates.copy()
    for spots in layout.spots_by_section():
        if len(spots) > 2:
            points[spots] /= np.median(nearest_spots(points[spots], k=2)[2]) or 1
    return points


def doubt_scale(layout: Layout) -> str | None:
    """Say where a scale that was given puts the spots closer than cells can lie, or a millimetre apart."""
    if layout.microns is None or layout.microns_origin != GIVEN:
        return None
    for name, microns, spots in zip(
        layout.section_names, layout.microns, layout.spots_by_section(), strict=True
    ):
        if len(spots) >= _FEWEST_SPOTS:
            low, gap, high = microns * np.quantile(
                nearest_spots(layout.coordinates[spots])[2], [0.25, 0.5, 0.75]
            )
            are_cells = high - low > _REGULAR * gap  # the bins of a lattice can be far smaller
            if gap > _WIDEST_GAP or (are_cells and 0 < gap < _CLOSEST_CELLS):
                return (
                    f"`microns_per_unit={microns:g}` puts neighbouring {'cells' if are_cells else 'spots'} "
                    f"{gap:.2g} µm apart{f' in {name!r}' if name else ''}, which is unlikely. Check that it "
                    "is the µm in one unit of the coordinates; it is 1 if they are in µm already."
                )
    return None


def doubt_units(layout: Layout) -> str | None:
    """Name the sections that seem to be in other units: larger both in spacing and in width."""
    if layout.microns is not None or len(layout.section_names) < 2:
        return None
    found = {}
    for name, spots in zip(layout.section_names, layout.spots_by_section(), strict=True):
        if len(spots) >= _FEWEST_SPOTS:
            points = layout.coordinates[spots]
            low, gap, high = np.quantile(nearest_spots(points, k=2)[2], [0.25, 0.5, 0.75])
            if gap > 0:
                found[name] = gap, np.sqrt(points.var(axis=0).sum()), (high - low) / gap
    if len(found) < 2:
        return None
    gaps, widths, scatter = np.transpose(list(found.values()))
    if gaps.max() < (_OF_LATTICES if (scatter < _REGULAR).all() else _OF_CELLS) * gaps.min():
        return None
    if np.polyfit(np.log(gaps), np.log(widths), 1)[0] < 0.5:
        return None
    is_wide, names = gaps > np.sqrt(gaps.min() * gaps.max()), list(found)
    return (
        "The sections seem to be in different units, such as the pixels of different scans: spots are "
        f"{np.median(gaps[is_wide]):.3g} apart in {examples(np.compress(is_wide, names), 3)}, and "
        f"{np.median(gaps[~is_wide]):.3g} in {examples(np.compress(~is_wide, names), 3)}. Give "
        "`srgmm.tl.srgmm` or `srgmm.tl.project` the scale of each, as `microns_per_unit={section: µm, "
        "…}`, or one number if they do share a unit."
    )
