"""The ranked genes of the clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import gene_names, var_column
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import ranked_genes
from srgmm._adata.stored.names import with_names
from srgmm._adata.stored.shared import shared_genes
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
    shared: bool = False,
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
    shared
        Whether to add, after each program's own genes, those that are labelled elsewhere but follow it too,
        beyond what its likeness to their own program explains. This reads the expression, and takes about
        half as long as the fit. `n_top` counts them apart, and `min_confidence` does not apply to them.
    gene_symbols
        A column of `var` to add to the table, such as the symbols of genes that go by identifiers.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A table indexed by gene, with `cluster`, `confidence`, `margin` and `loading`. Clusters by pattern are
    ranked by the loading, the gene's correlation with the cluster's map; a projection keeps the ranking of
    its fit. Others, and results of format 1, which have no loadings, are ranked by confidence and then by the
    margin: the log odds of the gene's cluster against the next best. With `shared`, a column of that name
    marks the added genes, `home` is the label that they have, and their confidence and margin are those of
    that label.

    Examples
    --------
    >>> sg.get.genes(adata, "0", n_top=3).shape
    (3, 4)
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    labels = slots.clusters(table, cluster)
    columns = {"confidence": slots.confidence, "margin": slots.margin}
    found = pd.DataFrame(
        {"cluster": slots.labels(table).array}
        | {name: var_column(table, column, "key").array for name, column in columns.items()},
        index=table.var_names,
    )
    if gene_symbols is not None:
        found[gene_symbols] = gene_names(table, gene_symbols)
    n_top = None if n_top is None else check_integer("n_top", n_top)
    others, parts = shared_genes(adata, table, slots) if shared else {}, []
    for k, (label, own) in enumerate(ranked_genes(table, slots).items()):
        if label in labels:
            own = own[found["confidence"].to_numpy()[own] >= min_confidence]
            genes = np.concatenate([own[:n_top], others.get(label, own[:0])[:n_top]])
            part = found.iloc[genes].copy()
            if slots.loadings in table.varm:
                part.insert(3, "loading", np.asarray(table.varm[slots.loadings])[genes, k])
            if shared:
                part["shared"], part["home"] = part["cluster"] != label, part["cluster"]
            part["cluster"] = pd.Categorical([label] * len(part), dtype=found["cluster"].dtype)
            parts.append(part)
    return with_names(pd.concat(parts), table, slots)
