"""Notice that data given as one section hold several."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._logging import examples
from srgmm._text import plain_name

from .fields_of_view import are_stacked, is_field_column

if TYPE_CHECKING:
    from collections.abc import Collection

    from anndata import AnnData
    from numpy.typing import NDArray

    from .layout import Layout

_USUAL_NAMES = ("library", "section", "slice", "slide", "sample", "batch")
VISIUM_GRID = ["array_row", "array_col"]
_N_PROBES = 10_000


def libraries(adata: AnnData, key: str = "spatial") -> dict[str, Mapping[str, Any]]:
    """Return the entries of ``uns[key]`` that describe a slide, as squidpy stores them."""
    entries = adata.uns.get(key)
    if not isinstance(entries, Mapping):
        return {}
    return {name: entry for name, entry in entries.items() if isinstance(entry, Mapping)}


def library_column(obs: pd.DataFrame, names: Collection[str]) -> str | None:
    """Find the column of `obs` whose values are all among the `names` of libraries.

    Libraries can be named by numbers, so a column of numbers counts only under a name for sections.
    """
    matches = {}
    for column, values in _groupings(obs).items():
        is_text = values.dtype.kind not in "biu" and plain_name(column) != "intissue"
        if (is_text or _is_usual(column) or is_field_column(column)) and str(values.iloc[0]) in names:
            found = {str(value) for value in values.unique()}
            if found <= set(names):
                matches[column] = _is_usual(column), len(found)
    return max(matches, key=lambda column: matches[column], default=None)


def slide_of(adata: AnnData, layout: Layout, section: int) -> tuple[str, Mapping[str, Any]]:
    """Return the name and the entry of ``uns`` of the slide whose pixels a section is in, or nothing."""
    slides, names = libraries(adata, layout.key), [layout.section_names[section]]
    if not slides or layout.key not in adata.obsm or layout.is_unexpected:
        return "", {}
    if names[0] not in slides:
        if column := library_column(adata.obs, slides):
            names = [str(name) for name in adata.obs[column][layout.sections == section].unique()]
        else:
            names = list(slides) if len(layout.section_names) == 1 else []
    return (names[0], slides[names[0]]) if len(names) == 1 else ("", {})


def has_grid(obs: pd.DataFrame) -> bool:
    """Tell whether each spot has a place on an array."""
    return all(name in obs and obs[name].dtype.kind in "iu" and not obs[name].hasnans for name in VISIUM_GRID)


def _groupings(obs: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that could name groups of spots."""
    kinds = {"string", "integer", "boolean", "categorical"}
    return obs.loc[:, [pd.api.types.infer_dtype(values) in kinds for _, values in obs.items()]]


def _is_usual(column: object) -> bool:
    return plain_name(column).removesuffix("id").removesuffix("name") in _USUAL_NAMES


def suspect_sections(adata: AnnData, layout: Layout) -> tuple[str, str | None] | None:
    """Return the evidence of several sections and the column that names them, or `None` without any."""
    if layout.separate_regions is not None:
        evidence = "the table annotates elements that overlap or share no coordinate system"
        return evidence, layout.separate_regions

    placed = layout.sections >= 0
    obs = _groupings(adata.obs).loc[placed]
    slides = libraries(adata)
    several_slides = f"uns['spatial'] has {examples(slides)}" if len(slides) > 1 else None
    if several_slides and (column := library_column(obs, slides)):
        laid_out = is_field_column(column) and not are_stacked(
            layout.coordinates[placed], pd.factorize(obs[column])[0]
        )
        if obs[column].nunique() > 1 and not laid_out:
            return several_slides, column
        several_slides = None  # the fields of one slide, or the slides that subsetting left in uns

    # Slides from different scans may lie anywhere in pixels, but they share the array's grid.
    positions = obs[VISIUM_GRID].to_numpy(dtype=np.float64) if has_grid(obs) else layout.coordinates[placed]
    if column := _named_column(obs):
        return f"obs[{column!r}] has {obs[column].nunique():,} values", column
    if column := _stacked_column(obs, positions):
        return f"the groups of obs[{column!r}] lie on top of each other", column
    if has_grid(obs) and obs.duplicated(VISIUM_GRID).mean() > 0.1:
        return "many spots share their `array_row` and `array_col`", None
    return (several_slides, None) if several_slides else None


def _named_column(obs: pd.DataFrame) -> str | None:
    """Find a column that splits the spots into large groups, under a name that is usual for sections."""
    columns = [x for x, values in obs.items() if _is_usual(x) and 1 < values.nunique() <= len(obs) / 10]
    ranks = {x: next(i for i, usual in enumerate(_USUAL_NAMES) if usual in plain_name(x)) for x in columns}
    return min(ranks, key=lambda column: ranks[column], default=None)


def _stacked_column(obs: pd.DataFrame, positions: NDArray[np.float64]) -> str | None:
    """Find a column whose groups interleave as only superimposed sections do.

    The spots of a section keep their distance, so the closest pairs of a stack join different sections.
    Close pairs share a cell type or a domain at least as often as chance would have it.
    """
    if obs.empty or len(obs) < 2:
        return None
    spots, neighbors, distances = nearest_spots(positions)
    limit = np.quantile(distances, 0.25)
    close = distances <= limit
    for column, values in obs.items():
        codes, _ = pd.factorize(values.iloc[np.concatenate([spots, neighbors])], use_na_sentinel=False)
        own, other = codes.reshape(2, -1)
        shares = np.bincount(own) / len(own)
        by_chance = close.sum() * (shares @ shares)
        if by_chance < 10 or np.count_nonzero((own == other)[close]) > 0.2 * by_chance:
            continue
        # The rows of a lattice pass that test too, but each is no sparser than the whole.
        largest = values.isin(values.mode(dropna=False).iloc[:1]).to_numpy(dtype=bool)
        if limit < 0.5 * np.median(nearest_spots(positions[largest])[2]):
            return column
    return None


def nearest_spots(
    positions: NDArray[np.float64],
) -> tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]]:
    """Return a sample of the spots, the nearest other spot of each, and the distance to it."""
    from scipy.spatial import KDTree

    spots = np.random.default_rng(0).permutation(len(positions))[:_N_PROBES]
    distances, found = KDTree(positions, balanced_tree=False).query(positions[spots], k=2)
    # Of two spots at one position, either may come first.
    return spots, np.where(found[:, 0] == spots, found[:, 1], found[:, 0]), distances[:, 1]
