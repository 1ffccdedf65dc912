"""Each spot's correlation with its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.stored.local import N_NEIGHBORS, read_local_maps
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_integer

if TYPE_CHECKING:
    from collections.abc import Iterable

    from srgmm._adata.container import Data


def local_correlation(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    n_neighbors: int = N_NEIGHBORS,
    adjust: bool = True,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return each spot's mean correlation with its neighbours, in how each cluster's genes vary.

    For a program, this is about what its leading genes do beyond all programs' maps. It is high where
    adjacent spots share that, and low where it changes from one spot to the next. The map is smoothed until
    two halves of the genes agree on it, and is flat if they never do, as for most programs. For clusters by
    texture, and results saved before format 3, it is read from the fitted covariance. Where spots were
    pooled, it is the correlation between adjacent pools.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`. Its spots may have been reordered since, but not subset.
    cluster
        One label or name, or several. By default, all.
    n_neighbors
        How many of the nearest spots to average over.
    adjust
        Spots are more correlated where they lie closer, and where deeper counts make them less noisy. This
        takes away what spacing and depth explain, and for programs what any program's map does. It keeps
        the mean.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    Spots × clusters, with the labels as columns, and NaN for spots that were not fitted.

    Examples
    --------
    >>> sg.get.local_correlation(adata).shape
    (1500, 4)
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    check_integer("n_neighbors", n_neighbors, 1, 100)
    labels = slots.clusters(table, cluster)
    maps = read_local_maps(adata, table, slots, labels, n_neighbors, adjust=adjust)
    return pd.DataFrame(maps.values[maps.rows], index=table.obs_names, columns=labels, copy=False)
