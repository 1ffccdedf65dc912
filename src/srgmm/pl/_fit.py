"""What the maps read from a stored fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.coordinates import SPATIAL, read_layout
from srgmm._adata.results import read_map

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from anndata import AnnData
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.layout import Layout
    from srgmm._adata.slots import Slots


def fitted_layout(data: Data, adata: AnnData, slots: Slots) -> Layout:
    """Return the layout of the spots as the fit read it."""
    params = slots.summary(adata)["params"]
    was_derived = params.get("positions_replaced") and params["spatial_key"] == SPATIAL
    spatial_key = SPATIAL if was_derived else params["spatial_key"]
    return read_layout(data, adata, spatial_key=spatial_key, library_key=params.get("library_key"))


def cluster_titles(
    adata: AnnData, slots: Slots, clusters: str | int | Iterable[str | int] | None
) -> dict[str, str]:
    """Return a title for each chosen cluster, with its size when it was fitted."""
    table = slots.summary(adata)["clusters"].rename(index=str)
    titles = {}
    for label in slots.clusters(adata, clusters):
        size, kind = table.at[label, "n_genes"], ""
        if "background" in table and table.at[label, "background"]:
            kind = ", background"
        titles[label] = f"Cluster {label}{kind} ({size:,} gene{'' if size == 1 else 's'})"
    return titles


def stored_maps(
    adata: AnnData, titles: dict[str, str], column_of: Callable[[str], str]
) -> dict[str, NDArray[np.float64]]:
    """Return each cluster's column of ``obs``, under its title."""
    return {title: read_map(adata, column_of(label)) for label, title in titles.items()}
