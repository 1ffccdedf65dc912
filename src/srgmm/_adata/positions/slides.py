"""What an object says of its slides: their entries in ``uns``, their grid, and the columns that name them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from srgmm._text import plain_name

from .fields_of_view import is_field_column

if TYPE_CHECKING:
    from collections.abc import Collection

    from anndata import AnnData

    from .layout import Layout

USUAL_NAMES = ("library", "section", "slice", "slide", "sample", "batch")
VISIUM_GRID = ["array_row", "array_col"]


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
    for column, values in groupings(obs).items():
        is_text = values.dtype.kind not in "biu" and plain_name(column) != "intissue"
        if (is_text or is_usual(column) or is_field_column(column)) and str(values.iloc[0]) in names:
            found = {str(value) for value in values.unique()}
            if found <= set(names):
                matches[column] = is_usual(column), len(found)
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


def groupings(obs: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that could name groups of spots."""
    kinds = {"string", "integer", "boolean", "categorical"}
    obs = obs.loc[:, ~obs.columns.duplicated()]
    return obs.loc[:, [pd.api.types.infer_dtype(values) in kinds for _, values in obs.items()]]


def is_usual(column: object) -> bool:
    """Tell whether a column has a name that is usual for sections."""
    return plain_name(column).removesuffix("id").removesuffix("name") in USUAL_NAMES
