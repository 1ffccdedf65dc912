"""How many µm a unit of the coordinates is, where the object says so."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srgmm._logging import examples
from srgmm._options import check_positive

from .elements import affine, centers_of, main_system
from .layout import GIVEN
from .slides import VISIUM_GRID, has_grid, slide_of
from .spacing import nearest_spots

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData
    from spatialdata import SpatialData

    from srgmm._engine.compute.arrays import Floats, Ints

    from .elements import Regions
    from .layout import Layout

_VISIUM_PITCH = 100.0  # µm from centre to centre
_DIAMETERS = 1.3, 2.0  # in a pitch; Space Ranger's `spot_diameter_fullres` is of 55 to 70 µm
_PIXELS = {0.2125: "Xenium", 0.108: "MERSCOPE"}  # µm, of the images that their readers align shapes to
_BIN = re.compile(r"(?:^s|square)_(\d{3})um(?:_(\d{5})_(\d{5}))?")
_MICRONS = re.compile(r"(?:^|_)(?:[uµμ]m|microns?|micromet(?:er|re)s?)$", re.IGNORECASE)
_CELL_WIDTHS = 5.0, 25.0  # µm to the fourth nearest cell, in a crowded and in a loose tissue
_N_PROBES = 500
_TOLERANCE = 0.03  # of a lattice in whole pixels


class Scale(NamedTuple):
    """The µm in a unit, and what says so."""

    microns: float
    origin: str


def with_scale(
    adata: AnnData, layout: Layout, regions: Regions | None, given: float | Mapping[str, float] | None
) -> Layout:
    """Add the scale that was `given`, or else the one that the object has for every section."""
    names, scales = layout.section_names, []
    several: Any = given if hasattr(given, "items") else dict.fromkeys(names, given)
    by_name = {str(name): value for name, value in several.items()}
    if lacking := [name for name in names if name not in by_name]:
        raise KeyError(
            f"`microns_per_unit` has no scale for the sections {examples(lacking)}, only for "
            f"{examples(by_name)}. Give one for each section of `library_key`, and again if you rename them."
        )
    for section, spots in enumerate(layout.spots_by_section()):
        if given is not None:
            scales.append(
                Scale(check_positive("microns_per_unit", by_name[names[section]], finite=True), GIVEN)
            )
        elif found := _read_scale(adata, layout, regions, section, spots):
            scales.append(found)
        else:
            return layout
    microns = np.array([scale.microns for scale in scales])
    microns[np.abs(microns / microns[0] - 1) < _TOLERANCE] = microns[0]
    return replace(
        layout, microns=microns, microns_origin=scales[0].origin, microns_per_unit=float(microns[0])
    )


def _read_scale(
    adata: AnnData, layout: Layout, regions: Regions | None, section: int, spots: Ints
) -> Scale | None:
    """Look for one section's scale. Whatever can be checked against its coordinates is."""
    probes = spots[:: 1 + len(spots) // _N_PROBES]
    return (
        _from_lattice(adata, layout.coordinates[probes, :2], probes)
        or _from_factors(
            slide_of(adata, layout, section)[1].get("scalefactors", {}), layout.coordinates[spots]
        )
        or (None if regions is None else _from_elements(regions, layout.coordinates, spots, probes))
    )


def scale_factor(factors: Any, *names: str) -> float | None:
    """Read a scale factor, also as R saves it: in an array or as text."""
    for name in names:
        if name in factors and np.size(factors[name]) == 1:
            try:
                return value if 0 < (value := float(np.ravel(factors[name])[0])) < np.inf else None
            except (TypeError, ValueError):
                return None
    return None


def _from_lattice(adata: AnnData, points: Floats, spots: Ints) -> Scale | None:
    """Visium HD's barcodes give each bin's size and place, and Visium's grid each spot's place."""
    bins = [_BIN.match(str(name)) for name in adata.obs_names[spots]]
    if all(found and found[2] for found in bins):
        size, *place = np.array([found.groups() for found in bins if found], dtype=float).T
        return _stretch(points, (size * place).T, "the barcodes of Visium HD")
    if has_grid(adata.obs):
        row, column = adata.obs[VISIUM_GRID].iloc[spots].to_numpy(dtype=np.float64).T
        if len(np.unique((row + column) % 2)) == 1:
            places = _VISIUM_PITCH / 2 * np.column_stack([column, np.sqrt(3) * row])
            return _stretch(points, places, "Visium's grid, with 100 µm between spots")
    return None


def _from_factors(factors: Any, points: Floats) -> Scale | None:
    size, pixel, diameter = (
        scale_factor(factors, name) for name in ("bin_size_um", "microns_per_pixel", "spot_diameter_fullres")
    )
    pitch = _pitch(points) if size or diameter else None
    if size and pitch:
        return Scale(size / pitch, "Space Ranger's `bin_size_um`")
    if pitch and diameter:
        is_in_pixels = 1 - _TOLERANCE < pitch / diameter < _DIAMETERS[1]
    else:
        is_in_pixels = pixel is not None and _are_pixels(points, pixel)
    if pixel and is_in_pixels:
        return Scale(pixel, "Space Ranger's `microns_per_pixel`")
    if (
        pitch
        and diameter
        and _DIAMETERS[0] < pitch / diameter < _DIAMETERS[1]
        and _is_hexagonal(points, pitch)
    ):
        return Scale(_VISIUM_PITCH / pitch, "Visium's scale factors, with 100 µm between spots")
    return None


def _are_pixels(points: Floats, microns: float) -> bool:
    """Tell that cells would lie far enough apart at this scale, and are not in µm already."""
    if len(points) < 5:
        return False
    width = np.median(nearest_spots(points, k=4)[2])
    may_be_microns = _CELL_WIDTHS[0] < width < _CELL_WIDTHS[1] and abs(microns - 1) > 0.1
    return bool(width * microns > _CELL_WIDTHS[0] and not may_be_microns)


def _is_hexagonal(points: Floats, pitch: float) -> bool:
    """Tell Visium's lattice from a square one, where nearest spots lie in two directions and not three."""
    from scipy.spatial import KDTree

    pairs = KDTree(points).query_pairs(1.2 * pitch, output_type="ndarray")
    steps = (points[pairs[:, 0], :2] - points[pairs[:, 1], :2]) @ [1, 1j]
    sixfold, fourfold = (abs(np.exp(1j * n * np.angle(steps)).mean()) for n in (6, 4))
    return bool(sixfold > 2 * fourfold)


def _from_elements(regions: Regions, coordinates: Floats, spots: Ints, probes: Ints) -> Scale | None:
    """Find an element whose unit is known, and tie the coordinates to its positions."""
    name = max(regions.rows, key=lambda name: np.isin(probes, regions.rows[name]).sum())
    if (found := _BIN.search(name)) and (pitch := _pitch(coordinates[spots])):
        return Scale(int(found[1]) / pitch, f"the name of the element {name!r}")
    rows = probes[np.isin(probes, regions.rows[name])]

    def unit_of(element: Any) -> Scale | None:
        return _own_scale(element) or _shared_scale(element, regions.sdata)

    for element, anchors in regions.anchors(name, rows, unit_of):
        known = np.isfinite(anchors).all(axis=1)
        if (unit := unit_of(element)) and (
            scale := _stretch(coordinates[rows[known], :2], unit.microns * anchors[known], unit.origin)
        ):
            return scale
    return None


def _stretches(element: Any) -> dict[str, float]:
    """Return the factor from an element's own unit to that of each of its coordinate systems."""
    from spatialdata.transformations import get_transformation

    systems = get_transformation(element, get_all=True)
    return {x: float(np.sqrt(abs(np.linalg.det(affine(element, x)[:2, :2])))) for x in systems}


def _own_scale(element: Any) -> Scale | None:
    for system, stretch in _stretches(element).items():
        if _MICRONS.search(system):
            return Scale(stretch, f"the coordinate system {system!r}")
        for pixel, platform in _PIXELS.items():
            if abs(stretch * pixel - 1) < 2e-3:
                return Scale(1, f"the transformation from µm to the pixels of {platform}")
    return None


def _shared_scale(element: Any, sdata: SpatialData) -> Scale | None:
    """Take an element's unit from shapes or points in one of its coordinate systems."""
    own = _stretches(element)
    smallest_first = sorted(sdata.shapes.items(), key=lambda item: len(item[1]))
    for name, other in (*smallest_first, *sdata.points.items()):
        theirs = _stretches(other)
        if not (shared := own.keys() & theirs.keys()):
            continue
        scale = _own_scale(other)
        if name in sdata.shapes and (found := _BIN.search(name)) and (pitch := _pitch(centers_of(other))):
            scale = Scale(int(found[1]) / pitch, f"the name of the element {name!r}")
        if scale is not None:
            system = main_system(shared)
            return scale._replace(microns=scale.microns * own[system] / theirs[system])
    return None


def _pitch(points: Floats) -> float | None:
    """Return the distance between adjacent spots, if they are on a lattice."""
    if len(points) < 4:
        return None
    gaps = nearest_spots(points)[2]
    pitch = float(np.median(gaps))
    return pitch if pitch > 0 and np.mean(np.abs(gaps / pitch - 1) < _TOLERANCE) > 0.8 else None


def _stretch(points: Floats, microns: Floats, origin: str) -> Scale | None:
    """Return the factor between two pictures of the same spots, unless they differ in more than that."""
    if len(points) < 4:
        return None
    points, microns = points - points.mean(axis=0), microns - microns.mean(axis=0)
    sizes = np.linalg.norm(points), np.linalg.norm(microns)
    if not all(sizes) or np.linalg.norm(points.T @ microns, "nuc") < (1 - _TOLERANCE**2) * np.prod(sizes):
        return None
    return Scale(float(sizes[1] / sizes[0]), origin)
