"""Each spot's correlation with its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.stored.factors import read_factors
from srgmm._adata.stored.inputs import fitted_layout, fitted_totals
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._engine.counts.residuals import sum_by
from srgmm._options import check_integer

if TYPE_CHECKING:
    from collections.abc import Iterable

    from srgmm._adata.container import Data


def local_correlation(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    n_neighbors: int = 6,
    adjust: bool = True,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return each spot's mean correlation with its neighbours, under each cluster's fitted covariance.

    The mean map is not part of it. It is high where the genes' departures from that map are shared by
    adjacent spots, and low where they change from one spot to the next. Where spots were pooled, it is the
    correlation between adjacent pools.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`. Its spots may have been reordered since, but not subset.
    cluster
        One label or several. By default, all.
    n_neighbors
        How many of the nearest spots to average over.
    adjust
        Spots are more correlated where they lie closer, and where deeper counts make them less noisy. This
        takes away what spacing and depth explain within each section, and keeps the section's mean.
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
    from srgmm._engine.covariance.local import Neighborhoods

    table, slots = get_table(adata, table_key), Slots(key)
    check_integer("n_neighbors", n_neighbors, 1, 100)
    labels = slots.clusters(table, cluster)
    stored = read_factors(table, slots, labels[0])
    factors, values = [stored.factor(k) for k in labels], np.full((table.n_obs, len(labels)), np.nan)
    coordinates = fitted_layout(adata, table, slots).coordinates
    has_depth = slots.summary(table)["params"]["transform"] != "none"
    with use_threads(available_cores()) as threads:
        totals = fitted_totals(table, slots, threads) if adjust and has_depth else None
        for section in map(stored.section, range(stored.sections.max() + 1)):
            # Within a pool the spots go by position, so that its centre is rounded alike in any row order.
            pools = section.ranks
            spots = section.spots[np.lexsort((*coordinates[section.spots].T, pools))]
            near = Neighborhoods(sum_by(pools, coordinates[spots]) / np.bincount(pools)[:, None], n_neighbors)
            found = np.column_stack([near.correlation(factor, section.order, threads) for factor in factors])
            if adjust:
                found = near.adjust(
                    found, None if totals is None else np.log1p(np.bincount(pools, totals[spots]))
                )
            values[spots] = found[pools]
    return pd.DataFrame(values, index=table.obs_names, columns=labels)
