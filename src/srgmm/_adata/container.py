"""Find the AnnData in what the user passed."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, TypeAlias

from anndata import AnnData

from srgmm._logging import examples

if TYPE_CHECKING:
    from spatialdata import SpatialData

Data: TypeAlias = "AnnData | SpatialData"


def get_table(data: Data, table_key: str | None) -> AnnData:
    """Return `data` if it is an AnnData, else its table."""
    if isinstance(data, AnnData):
        if table_key is not None:
            raise ValueError("`table_key` names a table of a SpatialData. Leave it out for an AnnData.")
        return data
    # Whoever holds a SpatialData has imported the package, which takes seconds.
    spatialdata = sys.modules.get("spatialdata")
    if spatialdata is None or not isinstance(data, spatialdata.SpatialData):
        raise TypeError(f"Expected an AnnData or a SpatialData, not {type(data).__name__}.")
    names = list(data.tables)
    if not names:
        raise ValueError("The SpatialData has no table. Add the expression as one: `sdata['table'] = ...`.")
    if table_key is None and len(names) > 1:
        raise ValueError(
            f"The SpatialData has the tables {examples(names, 20)}. Choose one with `table_key`."
        )
    if table_key is not None and table_key not in names:
        raise KeyError(f"There is no table {table_key!r}. Set `table_key` to one of {examples(names, 20)}.")
    return data.tables[table_key or names[0]]


def check_writable(adata: AnnData, *, copy: bool) -> None:
    """Refuse, before the work is done, an object that could not take the results."""
    if adata.is_view and adata.isbacked and not copy:
        raise ValueError(
            "Results cannot be written to a view of a backed AnnData. Pass `copy=True`, or load the "
            "subset with `.to_memory()`."
        )


def writable(adata: AnnData, *, copy: bool) -> AnnData:
    """Return the object to write results to. A view stops being one, so that its parent is untouched."""
    check_writable(adata, copy=copy)
    if copy:
        return adata.to_memory(copy=True) if adata.isbacked else adata.copy()
    if adata.is_view:
        adata._init_as_actual(adata.copy())
    return adata
