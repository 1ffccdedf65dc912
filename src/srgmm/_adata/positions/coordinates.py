"""Where each spot lies, and in which section."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._logging import examples, warn
from srgmm._options import Default

from ..container import loaded
from . import elements
from .fields_of_view import on_the_slide
from .layout import Layout
from .microns import with_scale
from .sections import suspect_sections
from .spacing import doubt_scale, doubt_units

if TYPE_CHECKING:
    from collections.abc import Mapping

    from anndata import AnnData
    from numpy.typing import NDArray

    from ..container import Data


SPATIAL = Default("spatial")


def read_layout(
    data: Data,
    adata: AnnData,
    *,
    spatial_key: str,
    library_key: str | None,
    microns_per_unit: float | Mapping[str, float] | None = None,
) -> Layout:
    """Read the coordinates, sections and scale of `adata`, which is `data` or one of its tables."""
    regions = elements.annotated_regions(data, adata)
    if spatial_key in adata.obsm:
        coordinates, origin = _from_obsm(adata, spatial_key), f"obsm[{spatial_key!r}]"
    elif regions is not None:
        coordinates, origin = regions.centroids(), "the centroids of the table's elements"
    else:
        raise KeyError(
            f"There are no coordinates in obsm[{spatial_key!r}]; the keys present are "
            f"{examples(adata.obsm, 20)}. Store the position of each spot there, or set `spatial_key`."
        )
    placed = np.asarray(np.isfinite(coordinates).all(axis=1))
    if not placed.any():
        raise ValueError(
            f"No spot has finite coordinates in obsm[{spatial_key!r}]. Store the position of each spot "
            "there, or set `spatial_key`."
        )
    coordinates[~placed] = np.nan
    sections, names = read_sections(adata, library_key, placed)
    key = str(spatial_key)
    better = on_the_slide(adata, regions, coordinates, sections) if key in adata.obsm else None
    replaced = better is not None and spatial_key is SPATIAL
    if better is not None and replaced:
        coordinates, key, origin, better = better.coordinates, better.key or key, better.origin, None
        sections, names = read_sections(adata, library_key, placed & np.isfinite(coordinates.sum(axis=1)))
    separate = regions.column if regions is not None and regions.are_separate(coordinates) else None
    origin = f"the positions from {origin}"
    layout = Layout(coordinates, sections, names, key, origin, replaced, library_key, separate, better)
    return with_scale(adata, layout, regions, microns_per_unit)


def warn_about_layout(adata: AnnData, layout: Layout) -> None:
    """Warn of spots that cannot be placed or are off the tissue, and of sections taken for one."""
    placed, library_key = layout.sections >= 0, layout.library_key
    if not placed.all():
        lack = "finite coordinates" + ("" if library_key is None else f" or a value in obs[{library_key!r}]")
        warn(
            f"{np.count_nonzero(~placed):,} of {adata.n_obs:,} spots lack {lack}: "
            f"{examples(adata.obs_names[~placed])}. They are left out, and their results are NaN."
        )
    if "in_tissue" in adata.obs:
        outside = placed & adata.obs["in_tissue"].isin([0, "0", False]).to_numpy(dtype=bool)
        if outside.any():
            warn(
                f"{np.count_nonzero(outside):,} of {adata.n_obs:,} spots have `in_tissue == 0`, so the edge "
                "of the tissue may dominate the clusters. To leave them out, pass "
                "`adata[adata.obs['in_tissue'].astype(int) == 1].copy()`."
            )
    if (better := layout.passed_over) is not None:
        way_out = "Leave out `spatial_key`" if better.key is None else f"Pass `spatial_key={better.key!r}`"
        warn(
            f"The positions in obsm[{layout.key!r}] are local to each field of view, so the fields lie on "
            f"top of each other. {way_out} to use those on the slide, from {better.origin}."
        )
    elif suspicion := suspect_sections(adata, layout):
        whole = "data" if library_key is None else f"groups of obs[{library_key!r}]"
        warn(
            f"The {whole} appear to hold several sections: {suspicion.evidence}. They are treated as one, "
            "so what sets them apart can pass for a program. To keep them apart, "
            f"{_key_advice(suspicion.columns)}."
        )
    if doubt := doubt_scale(layout):
        warn(doubt)
    if doubt := doubt_units(layout):
        warn(f"{doubt} Until then, ranges and distances mean nothing.")


def _key_advice(columns: list[str]) -> str:
    if len(columns) > 1:
        name = "_".join(map(str, columns))
        joined = f"adata.obs[{columns!r}].astype(str).agg('_'.join, axis=1)"
        return f"set `adata.obs[{name!r}] = {joined}`, and pass `library_key={name!r}`"
    return (
        f"pass `library_key={columns[0]!r}`"
        if columns
        else "pass a column of obs naming them as `library_key`"
    )


def _from_obsm(adata: AnnData, spatial_key: str) -> NDArray[np.float64]:
    stored = adata.obsm[spatial_key]
    if len(stored.shape) != 2 or stored.shape[1] not in (2, 3):
        raise ValueError(
            f"obsm[{spatial_key!r}] has shape {stored.shape}, but coordinates have 2 or 3 columns. "
            "Keep only x, y and perhaps z, or set `spatial_key`."
        )
    stored = loaded(stored)
    if hasattr(stored, "toarray"):
        stored = stored.toarray()
    values = np.asarray(stored)
    if values.dtype == object:
        values = np.where(pd.isna(values), np.nan, values)
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"obsm[{spatial_key!r}] holds values that are not numbers ({error}). Correct them, with NaN "
            "for a position that is not known."
        ) from None


def read_sections(
    adata: AnnData, library_key: str | None, placed: NDArray[np.bool_]
) -> tuple[NDArray[np.intp], list[str]]:
    """Return each spot's section, or -1 if it is not `placed`, and the names of the sections."""
    sections = np.where(placed, 0, -1)
    if library_key is None:
        return sections, [""]
    if not isinstance(library_key, str) or library_key not in adata.obs:
        raise KeyError(
            f"`library_key` must name the column of obs with each spot's section, but {library_key!r} is "
            f"not among {examples(adata.obs.columns, 20)}."
        )
    column = adata.obs[library_key][placed]
    # Objects of mixed types cannot be sorted, and would be numbered by first appearance.
    labels = pd.Categorical(column.astype("string") if column.dtype == object else column)
    labels = labels.remove_unused_categories()
    if labels.categories.empty:
        raise ValueError(
            f"obs[{library_key!r}] is missing for every spot with coordinates. Fill it in, or leave out "
            "`library_key`."
        )
    sections[placed] = labels.codes
    return sections, [str(name) for name in labels.categories]
