"""The ranked genes of the clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.labels import var_column
from srgmm._adata.slots import Slots
from srgmm._options import check_integer

if TYPE_CHECKING:
    from collections.abc import Iterable

    from srgmm._adata.container import Data


def genes(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    key: str = "srgmm",
    min_confidence: float = 0.0,
    n_top: int | None = None,
    table_key: str | None = None,
) -> pd.DataFrame:
    """List the genes of a cluster, those that belong to it most surely first.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`.
    cluster
        One label or several. By default, all.
    key
        The `key_added` of the fit.
    min_confidence
        Leave out genes with a lower confidence.
    n_top
        The most genes to list for each cluster.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A table indexed by gene, with `cluster`, `confidence` and `margin`. The margin is the log odds of the
    gene's cluster against the next best, and ranks the genes of equal confidence.

    Examples
    --------
    >>> sg.get.genes(adata, "0", n_top=3).shape
    (3, 3)
    """
    table, slots = get_table(adata, table_key), Slots(key)
    labels = slots.clusters(table, cluster)
    columns = {"cluster": slots.key, "confidence": slots.confidence, "margin": slots.margin}
    found = pd.DataFrame(
        {name: var_column(table, column, "key").array for name, column in columns.items()},
        index=table.var_names,
    )
    found = found[
        found["cluster"].isin(labels).to_numpy() & (found["confidence"] >= min_confidence).to_numpy()
    ]
    found = found.sort_values(list(columns), ascending=[True, False, False])
    return (
        found
        if n_top is None
        else found.groupby("cluster", observed=True).head(check_integer("n_top", n_top))
    )
