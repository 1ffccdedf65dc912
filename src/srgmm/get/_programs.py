"""One row for each program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import shown_names
from srgmm._adata.container import get_table
from srgmm._adata.stored.clusters import is_background, read_families
from srgmm._adata.stored.collections import top_sets
from srgmm._adata.stored.display import ranked_genes
from srgmm._adata.stored.families import family_names
from srgmm._adata.stored.names import OF_CELL_TYPES, read_annotation
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_integer

if TYPE_CHECKING:
    from collections.abc import Iterable

    from srgmm._adata.container import Data


def programs(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    key: str = "srgmm",
    n_top: int = 5,
    gene_symbols: str | None = None,
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return what is known of each program, in one table.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    cluster
        One label or name, or several. By default, all but the background.
    key
        The `key_added` of the fit.
    n_top
        How many leading genes to list.
    gene_symbols
        A column of `var` with the names to show. By default, symbols take the place of identifiers.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A table indexed by label. By default it is in the order of the labels, as the arrays of the fit are.
    What has not been worked out is NaN, or empty text.

    `name`, `kind`, `evidence`
        From :func:`srgmm.tl.annotate` and :func:`srgmm.tl.rename`. Until then, the name is the label.
    `family`, `family_name`
        Related programs share them: the label of the largest, and what their names have in common.
        ``.groupby("family", sort=False)`` goes through the families, each with its members.
    `n_genes`, `leading_genes`, `stability`, `range`
        From the fit. The range is in the units of the coordinates.
    `top_set`, `top_set_pval_adj`
        The most significant set of the latest :func:`srgmm.tl.hallmark_enrichment`, if one is at 0.05.
    `cell_types`, `explained_by_types`, `leftover_of`
        If the programs were annotated with cell types; see :doc:`/names`.

    Examples
    --------
    >>> sg.get.programs(adata).loc["0", "top_set"]
    'HALLMARK_E2F_TARGETS'
    """
    table, slots, n_top = get_table(adata, table_key, key), Slots(key), check_integer("n_top", n_top)
    facts, annotation = slots.summary(table)["clusters"].rename(index=str), read_annotation(table, slots)
    names, best = shown_names(table, gene_symbols), top_sets(table, slots).set_index("cluster")
    leading = {
        label: ", ".join(map(str, names[genes[:n_top]]))
        for label, genes in ranked_genes(table, slots).items()
    }
    columns = {
        **annotation[["name", "kind"]],
        "family": (families := pd.Series(read_families(table, slots), dtype=object)),
        "family_name": families.map(family_names(table, slots, gene_symbols)).astype(object),
        "n_genes": facts["n_genes"],
        "leading_genes": pd.Series(leading, dtype=object),
        **{name: facts.get(name, np.nan) for name in ("stability", "range")},
        "top_set": pd.Series({label: best["term"].get(label, "") for label in facts.index}, dtype=object),
        "top_set_pval_adj": best["pval_adj"].astype(np.float64),
        "evidence": annotation["evidence"],
        **facts.filter(OF_CELL_TYPES),
    }
    chosen = facts.index[~is_background(table, slots)] if cluster is None else slots.clusters(table, cluster)
    return pd.DataFrame(columns, index=facts.index).loc[chosen]
