from __future__ import annotations

from typing import TYPE_CHECKING

from srgmm._adata.container import get_table
from srgmm._adata.stored.collections import read_enrichment
from srgmm._adata.stored.slots import Slots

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
    collection: str | None = None,
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return the enriched gene sets, by cluster and then by rising p-value.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData, after :func:`srgmm.tl.hallmark_enrichment`.
    cluster
        One label or name, or several. By default, all.
    key
        The column of ``var`` that was tested.
    max_pval_adj
        The largest adjusted p-value to keep. ``None`` keeps every test.
    n_top
        The most sets to keep for each cluster.
    collection
        Which sets, if several collections were tested: `"MSigDB Hallmark"`, for one. By default, the latest.
    table_key
        The table of a SpatialData. Optional if it has only one.

    Returns
    -------
    A copy of those rows of ``uns[f"{key}_enrichment"]``.

    Examples
    --------
    >>> adata = sg.datasets.simulated_tissue()
    >>> sg.tl.hallmark_enrichment(adata, "true_cluster")
    >>> sg.get.enrichment(adata, "3", key="true_cluster", n_top=1)["term"].tolist()
    ['HALLMARK_OXIDATIVE_PHOSPHORYLATION']
    """
    tests = read_enrichment(get_table(adata, table_key, key), Slots(key), collection, cluster)
    if n_top is not None and n_top < 1:
        raise ValueError(f"`n_top` must be at least 1, or None for all, not {n_top}.")

    if max_pval_adj is not None:
        tests = tests[tests["pval_adj"] <= max_pval_adj]
    if n_top is not None:
        tests = tests.groupby("cluster").head(n_top)
    return tests.reset_index(drop=True)
