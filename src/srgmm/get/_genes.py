"""The ranked genes of the clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import gene_names, var_column
from srgmm._adata.container import get_table
from srgmm._adata.stored.clusters import labels_and_weights
from srgmm._adata.stored.display import ranked_genes
from srgmm._adata.stored.names import with_names
from srgmm._adata.stored.slots import Slots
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
    gene_symbols: str | None = None,
    table_key: str | None = None,
) -> pd.DataFrame:
    """List the genes of a cluster, leading genes first.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`.
    cluster
        One label or name, or several. By default, all.
    key
        The `key_added` of the fit.
    min_confidence
        Leave out genes with a lower confidence.
    n_top
        The most genes to list for each cluster.
    gene_symbols
        A column of `var` to add to the table, such as the symbols of genes that go by identifiers.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A table indexed by gene, with `cluster`, `confidence`, `margin` and `loading`. Clusters by pattern are
    ranked by the loading, the gene's correlation with the cluster's map; a projection keeps the ranking of
    its fit. Others, and results of format 1, which have no loadings, are ranked by confidence and then by the
    margin: the log odds of the gene's cluster against the next best.

    Examples
    --------
    >>> sg.get.genes(adata, "0", n_top=3).shape
    (3, 4)
    """
    table, slots = get_table(adata, table_key), Slots(key)
    labels = slots.clusters(table, cluster)
    columns = {"confidence": slots.confidence, "margin": slots.margin}
    found = pd.DataFrame(
        {"cluster": slots.labels(table).array}
        | {name: var_column(table, column, "key").array for name, column in columns.items()},
        index=table.var_names,
    )
    if slots.loadings in table.varm:
        # A gene without a label has the code -1, and is dropped below.
        codes, _ = labels_and_weights(table, slots)
        found["loading"] = np.asarray(table.varm[slots.loadings])[np.arange(table.n_vars), codes]
    if gene_symbols is not None:
        found[gene_symbols] = gene_names(table, gene_symbols)
    found = found.iloc[
        np.concatenate([genes for label, genes in ranked_genes(table, slots).items() if label in labels])
    ]
    found = found[(found["confidence"] >= min_confidence).to_numpy()]
    if n_top is not None:
        found = found.groupby("cluster", observed=True).head(check_integer("n_top", n_top))
    return with_names(found, table, slots)
