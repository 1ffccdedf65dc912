"""The relations between programs."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srgmm._adata.container import get_table
from srgmm._adata.stored.names import with_names
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import read_tests
from srgmm._options import check_choice

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Literal

    import pandas as pd

    from srgmm._adata.container import Data


def colocalization(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    relation: Literal["together", "adjacent", "apart", "none"] | None = None,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return the pairs of :func:`srgmm.tl.colocalization`, by rising p-value.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData.
    cluster
        One label or several, whose pairs to return, with that label as `cluster`. By default, all.
    relation
        By default, any.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A copy of those rows of ``uns["srgmm_colocalization"]``. Each pair is in it once, or once
    for each `group`.

    Examples
    --------
    >>> sg.tl.colocalization(adata)
    >>> sg.get.colocalization(adata, "1", relation="adjacent")[["cluster", "other"]].to_numpy().tolist()
    [['1', '0']]
    """
    check_choice("relation", relation, ("together", "adjacent", "apart", "none", None))
    table, slots = get_table(adata, table_key, key), Slots(key)
    pairs = read_tests(table, slots, slots.colocalization, "colocalization", None)
    pairs = pairs.astype(dict.fromkeys(["cluster", "other", "relation"], str)).drop(
        columns=["name", "other_name"], errors="ignore"
    )
    labels = slots.clusters(table, cluster)
    turned = ~pairs["cluster"].isin(labels)
    pairs.loc[turned, ["cluster", "other"]] = pairs.loc[turned, ["other", "cluster"]].to_numpy()
    pairs = pairs[pairs["cluster"].isin(labels) & ((pairs["relation"] == relation) | (relation is None))]
    return with_names(pairs.sort_values("pval", kind="stable", ignore_index=True), table, slots)
