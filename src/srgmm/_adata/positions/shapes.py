"""Put outlines into a SpatialData, where they lie over its other elements."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .elements import annotated_regions, main_system

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData
    from spatialdata import SpatialData

    from .layout import Layout

_MARK = "srgmm"  # a column, by which a later call knows the elements that it may replace


def check_shapes_free(sdata: SpatialData, key: str) -> None:
    """Refuse a key that cannot name an element, or that names one of the user's."""
    if not key.replace("_", "").replace("-", "").replace(".", "").isalnum():
        raise ValueError(
            f"A SpatialData cannot hold {key!r}. Set `key_added` to letters, digits, '_' and '-'."
        )
    if key in sdata and key not in _own_elements(sdata, key):
        raise ValueError(f"The SpatialData has another element {key!r}. Choose another `key_added`.")


def as_shapes(
    sdata: SpatialData, adata: AnnData, layout: Layout, outlines: pd.DataFrame, key: str
) -> dict[str, Any]:
    """Make an element for each coordinate system that has structures. A single one is named `key`."""
    import shapely
    from geopandas import GeoDataFrame
    from spatialdata.models import ShapesModel
    from spatialdata.transformations import Identity

    from srgmm._engine.anatomy.canvas import without_flat_axis

    regions = annotated_regions(sdata, adata)
    systems = np.full(adata.n_obs, main_system(sdata.coordinate_systems or ["global"]), dtype=object)
    targets = layout.coordinates
    if regions is not None and all(name in sdata for name in regions.rows):
        targets = regions.centroids()
        for name, system in regions.systems().items():
            systems[regions.rows[name]] = system

    frame = GeoDataFrame(
        {"section": outlines["section"], _MARK: key}, geometry=shapely.from_wkt(outlines["outline"])
    )
    of_structures = np.empty(len(frame), dtype=object)
    for name, spots in zip(layout.section_names, layout.spots_by_section(), strict=True):
        spots = spots[np.isfinite(targets[spots]).all(axis=1)]
        is_own = (frame["section"] == name).to_numpy()
        if is_own.any():
            source, target = (without_flat_axis(own[spots])[:, :2] for own in (layout.coordinates, targets))
            (a, d), (b, e), (x, y) = np.linalg.lstsq(np.column_stack([source, np.ones(len(spots))]), target)[
                0
            ]
            frame.loc[is_own, "geometry"] = frame.geometry[is_own].affine_transform([a, b, d, e, x, y])
            of_structures[is_own] = systems[spots[0]]
    found = {
        f"{key}_{system}": ShapesModel.parse(
            frame[of_structures == system], transformations={system: Identity()}
        )
        for system in dict.fromkeys(of_structures)
    }
    return dict(zip([key], found.values(), strict=True)) if len(found) == 1 else found


def replace_shapes(sdata: SpatialData, key: str, elements: dict[str, Any]) -> None:
    """Put these in place of the elements that an earlier call made."""
    for name in _own_elements(sdata, key):
        del sdata.shapes[name]
    sdata.shapes.update(elements)


def _own_elements(sdata: SpatialData, key: str) -> list[str]:
    return [name for name, shapes in sdata.shapes.items() if _MARK in shapes and (shapes[_MARK] == key).all()]
