"""Rank genes by binomial deviance."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srgmm._adata.container import get_table, writable
from srgmm._adata.expression.gene_choice import HIGHLY_DEVIANT, top_genes
from srgmm._adata.expression.values import survey_counts
from srgmm._adata.stored.slots import BINOMIAL_DEVIANCE
from srgmm._logging import info

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data


def highly_deviant_genes(
    adata: Data,
    *,
    n_top_genes: int | None = 500,
    layer: str | None = None,
    library_key: str | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Mark the genes whose share of the counts differs most between spots (Townes et al. 2019).

    Run it before dropping genes, since each spot's total is taken over all that are present.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` of raw counts.
    n_top_genes
        How many genes to mark. `None` is all that are not constant.
    layer
        The layer with the counts. By default `X`, or else whichever layer, or `.raw`, has them.
    library_key
        The column of `obs` with each spot's section. The deviance is then summed over the sections, so
        a difference between sections does not count.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. The slots are:

    ``var["binomial_deviance"]``
        Each gene's deviance from a constant share.
    ``var["highly_deviant"]``
        Whether it is among the top genes. :func:`srgmm.tl.srgmm` then uses these.

    Examples
    --------
    >>> sg.pp.highly_deviant_genes(adata, n_top_genes=200)
    >>> int(adata.var["highly_deviant"].sum())
    200
    """
    table = get_table(adata, table_key)
    _, facts, _ = survey_counts(table, layer, library_key)
    chosen = top_genes(facts.deviance, facts.varies, table.var_names, n_top_genes)
    info(f"marked {chosen.sum():,} of {table.n_vars:,} genes in `var[{HIGHLY_DEVIANT!r}]`")
    table = writable(table, copy=copy)
    table.var[BINOMIAL_DEVIANCE], table.var[HIGHLY_DEVIANT] = facts.deviance, chosen
    return table if copy else None
