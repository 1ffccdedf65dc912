from __future__ import annotations

from typing import TYPE_CHECKING

from srgmm._adata.container import get_table
from srgmm._adata.labels import choose, fingerprint, gene_labels
from srgmm._adata.slots import Slots

if TYPE_CHECKING:
    from collections.abc import Iterable

    import pandas as pd

    from srgmm._adata.container import Data


def enrichment(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    key: str = "srgmm",
    max_pval_adj: float | None = 0.05,
    n_top: int | None = None,
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return the enriched gene sets, by cluster and then by rising p-value.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData, after :func:`srgmm.tl.hallmark_enrichment`.
    cluster
        One label or several. By default, all.
    key
        The column of ``var`` that was tested.
    max_pval_adj
        The largest adjusted p-value to keep. ``None`` keeps every test.
    n_top
        The most sets to keep for each cluster.
    table_key
        The table of a SpatialData. Optional if it has only one.

    Returns
    -------
    A copy of those rows of ``uns[f"{key}_enrichment"]``.

    Examples
    --------
    >>> import srgmm as sg
    >>> adata = sg.datasets.simulated_tissue()
    >>> sg.tl.hallmark_enrichment(adata, "true_cluster")
    >>> sg.get.enrichment(adata, "3", key="true_cluster", n_top=1)["term"].tolist()
    ['HALLMARK_OXIDATIVE_PHOSPHORYLATION']
    """
    table = get_table(adata, table_key)
    slots = Slots(key)
    run = f"`srgmm.tl.hallmark_enrichment(adata, key={key!r})`"
    if slots.enrichment not in table.uns or slots.enrichment_params not in table.uns:
        raise KeyError(f"There is no enrichment for {key!r}. Run {run} first.")
    labels = gene_labels(table, key)
    if fingerprint(labels) != table.uns[slots.enrichment_params]["labels_digest"]:
        raise ValueError(
            f"Genes were removed, renamed or relabelled since the enrichment of {key!r}. Rerun {run}."
        )
    if n_top is not None and n_top < 1:
        raise ValueError(f"`n_top` must be at least 1, or None for all, not {n_top}.")

    tests = table.uns[slots.enrichment]
    tests = tests[tests["cluster"].isin(choose(list(labels.cat.categories), cluster, key))]
    if max_pval_adj is not None:
        tests = tests[tests["pval_adj"] <= max_pval_adj]
    if n_top is not None:
        tests = tests.groupby("cluster").head(n_top)
    return tests.reset_index(drop=True)
