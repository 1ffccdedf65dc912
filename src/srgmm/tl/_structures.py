"""Outline the separate patches of a program, or of a mask."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections
from srgmm._adata.positions.shapes import as_shapes, check_shapes_free, replace_shapes
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, read_members
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.structures import AXES, StructureSlots, centres_of
from srgmm._adata.stored.writing import write_entries
from srgmm._engine.compute.threads import use_threads
from srgmm._logging import examples, records_warnings, warn, warnings_so_far
from srgmm._options import resolve_jobs

if TYPE_CHECKING:
    from collections.abc import Iterable

    from anndata import AnnData
    from numpy.typing import ArrayLike

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout
    from srgmm._engine.anatomy.activity import Activity
    from srgmm._engine.anatomy.canvas import Canvas
    from srgmm._engine.anatomy.outlines import Outlined
    from srgmm._engine.compute.arrays import Bools, Ints
    from srgmm._engine.compute.threads import Threads

_FEW_SPOTS = 3


@records_warnings
def structures(
    adata: Data,
    of: str | int | Iterable[str | int] | ArrayLike,
    *,
    key_added: str = "structures",
    key: str = "srgmm",
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Outline the separate patches of a program, and give each spot its distance from the nearest edge.

    The smoothing and the threshold come from the data, and are the same in all sections. Round structures
    that touch are parted. The edge of the tissue is no edge of a structure. A program of scattered cells has
    no structures, and a warning says so. See :doc:`/structures`.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    of
        The label or name of a program; or several, whose patches are joined; or a boolean mask of the spots,
        or its column of `obs`. A mask is taken as it is: just its spots are inside.
    key_added
        The name of these structures. Those of the same name are replaced.
    key
        The `key_added` of the fit.
    n_jobs
        The number of threads. `None` is all available cores.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table. A SpatialData then gets no shapes.

    Returns
    -------
    The copy if `copy`, else `None`. Lengths are in the unit of the coordinates. The slots are:

    ``obs["structures"]``
        The structure that the spot is in: `"0"`, `"1"`, … by section and falling size. It is missing outside.
    ``obs["structures_distance"]``
        The distance to the nearest edge, negative inside. It is NaN in a section that has no edge.
    ``uns["structures"]``
        The table `outlines`, which :func:`srgmm.get.structures` reads; what they are `of`; the `genes` that
        drew them; and the `warnings`.
    ``sdata.shapes["structures"]``
        The outlines. Sections in different coordinate systems get an element for each, named after it.

    Examples
    --------
    >>> sg.tl.structures(adata, "0")
    >>> bool((adata.obs["structures_distance"] < 0).equals(adata.obs["structures"].notna()))
    True
    """
    from srgmm._engine.anatomy.canvas import Canvas
    from srgmm._engine.anatomy.outlines import outline
    from srgmm._engine.anatomy.patches import find_patches

    table, slots, own = get_table(adata, table_key, key), Slots(key), StructureSlots(key_added)
    gets_shapes = table is not adata and not copy
    own.check_free(table)
    check_writable(table, copy=copy)
    if gets_shapes:
        check_shapes_free(adata, key_added)
    layout = fitted_layout(adata, table, slots)
    mask = _read_mask(table, slots, of)
    labels = slots.clusters(table, of) if mask is None else []  # type: ignore[arg-type]
    sections = layout.spots_by_section()

    with use_threads(resolve_jobs(n_jobs)) as threads:
        canvases = [Canvas(layout.coordinates[spots], threads.n_jobs) for spots in sections]
        if mask is None:
            activities, genes = _find_activities(table, slots, layout, labels, canvases, threads)
            is_on = np.any([activity.is_on for activity in activities], axis=0)
            fewest = min(activity.fewest_spots for activity in activities)
        else:
            is_on, genes, fewest = mask, np.zeros(0, np.int64), 1
        found = []
        for canvas, spots in zip(canvases, sections, strict=True):
            patches = find_patches(canvas, is_on[spots], fewest, is_exact=mask is not None)
            found.append(outline(canvas, patches, is_on[spots] | (mask is None)))
    codes, distances, outlines = _gather(found, layout)
    _warn_of_result(outlines, layout, is_mask=mask is not None, is_on=is_on)

    names = short_names(table, slots, None)
    summary = {
        "outlines": outlines,
        "of": ", ".join(f"{label}: {names[label]}" for label in labels) or "a mask",
        "genes": table.var_names[genes].to_numpy(dtype=object),
        "warnings": np.array(warnings_so_far(), dtype=object),
    }
    if gets_shapes:
        replace_shapes(adata, key_added, as_shapes(adata, table, layout, outlines, key_added))
    table = writable(table, copy=copy)
    categories = pd.Categorical.from_codes(codes, outlines.index)
    write_entries(
        [
            (table.obs, own.key, categories),
            (table.obs, own.distance, distances),
            (table.uns, own.key, summary),
        ]
    )
    table.uns.pop(f"{own.key}_colors", None)  # scanpy's, for other categories
    return table if copy else None


def _read_mask(adata: AnnData, slots: Slots, of: Any) -> Bools | None:
    """Return the mask that `of` is or names, or None if it is programs."""
    if isinstance(of, str) and of in adata.obs and of not in {*slots.names(adata).values()}:
        of = adata.obs[of]
    elif of is None:
        raise ValueError("Name a program in `of`, or pass a boolean mask of the spots.")
    elif not pd.api.types.is_list_like(of):
        return None
    values = of if isinstance(of, pd.Series) else pd.Series(of if isinstance(of, np.ndarray) else list(of))
    if pd.api.types.infer_dtype(values) != "boolean":
        if len(values) == adata.n_obs:
            raise ValueError(
                "A mask must be boolean. Compare its values first, as in `obs['type'] == 'tumour'`."
            )
        return None
    if len(values) != adata.n_obs:
        raise ValueError(
            f"The mask has {len(values):,} values. It needs one for each of {adata.n_obs:,} spots."
        )
    if (
        values.index.is_unique
        and not values.index.equals(adata.obs_names)
        and adata.obs_names.isin(values.index).all()
    ):
        values = values[adata.obs_names]
    return values.astype("boolean").to_numpy(dtype=bool, na_value=False)


def _find_activities(
    adata: AnnData, slots: Slots, layout: Layout, labels: list[str], canvases: list[Canvas], threads: Threads
) -> tuple[list[Activity], Ints]:
    """Find where each program is on. Also returns the positions of their genes."""
    from srgmm._engine.anatomy.activity import LEAST_REGIONAL, find_activity, read_folds_of
    from srgmm._engine.study.attribution import attribute

    expression = fitted_expression(adata, slots, Sections.of(layout), threads)
    members, residuals = read_members(adata, slots, expression), expression.residuals
    clusters = [slots.clusters(adata).index(label) for label in labels]
    if members.background[clusters].any():
        raise ValueError("The background has no map, and so no structures. Choose a program in `of`.")
    indicators, activities = attribute(residuals, members, residuals.panels).indicators, []
    for label, k in zip(labels, clusters, strict=True):
        folds, depths = np.zeros((2, adata.n_obs)), np.zeros(adata.n_obs)
        folds[:, expression.spots], depths[expression.spots] = read_folds_of(residuals, indicators, k)
        activities.append(activity := find_activity(folds, depths, canvases, layout.spots_by_section()))
        if not activity.is_on.any():
            warn(
                f"Program {label} has no structures: it is in scattered cells, or is off. The spots around a "
                f"spot tell {activity.regional:.0%} of its variance, and a structure needs "
                f"{LEAST_REGIONAL:.0%}. `srgmm.tl.colocalization` finds the neighbours of scattered cells."
            )
    return activities, np.unique(expression.readable[members.genes[np.isin(members.labels, clusters)]])


def _gather(found: list[Outlined], layout: Layout) -> tuple[Ints, np.ndarray, pd.DataFrame]:
    """Join the sections. Returns each spot's structure and distance, and the table of structures."""
    import shapely

    codes, distances = np.full(len(layout.sections), -1), np.full(len(layout.sections), np.nan)
    parts: list[pd.DataFrame] = []
    for own, name, spots in zip(found, layout.section_names, layout.spots_by_section(), strict=True):
        order = np.argsort(-own.areas, kind="stable")
        codes[spots] = np.append(np.argsort(order) + sum(len(part) for part in parts), -1)[own.labels]
        distances[spots] = own.distances
        columns = {
            "section": np.full(len(order), name, dtype=object),
            "n_spots": np.bincount(own.labels + 1, minlength=len(order) + 1)[1:],
            "area": own.areas,
            "diameter": own.diameters,
            "cut_by_edge": own.is_cut,
            "outline": shapely.to_wkt(np.array(own.polygons, dtype=object), rounding_precision=-1),
        }
        parts.append(pd.DataFrame(columns).iloc[order])
    outlines = pd.concat(parts, ignore_index=True)
    outlines[AXES[: layout.coordinates.shape[1]]] = centres_of(codes, layout.coordinates, len(outlines))
    return codes, distances, outlines.set_axis(pd.Index(map(str, outlines.index), dtype=object))


def _warn_of_result(outlines: pd.DataFrame, layout: Layout, *, is_mask: bool, is_on: Bools) -> None:
    without = [name for name in layout.section_names if name not in set(outlines["section"])]
    if is_mask and outlines.empty:
        warn("There are no structures: the mask has no spot that is placed.")
    elif outlines.empty and is_on.any():
        warn("There are no structures: the program is on only in scattered spots.")
    elif without and not outlines.empty:
        cause = "the mask has no spot" if is_mask else "the program is absent, low or in scattered spots"
        warn(f"The sections {examples(without)} have no structures: {cause} there. Their distances are NaN.")
    if is_mask and (is_tiny := outlines["n_spots"] <= _FEW_SPOTS).sum() > max(len(outlines) / 2, _FEW_SPOTS):
        warn(
            f"The mask is scattered: {is_tiny.sum():,} of its {len(outlines):,} patches have at most "
            f"{_FEW_SPOTS} spots, and each is a structure. Pass a program in `of` to outline only regions."
        )
