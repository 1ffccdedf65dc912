"""Each spot's correlation with its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.results import read_factor
from srgmm._adata.slots import Slots
from srgmm._adata.stored import fitted_expression, fitted_layout
from srgmm._engine.compute.threads import available_cores, use_threads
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
    adjacent spots, and low where they change from one spot to the next.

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
    factors, (sections, *_), (ranks, *_) = zip(*(read_factor(table, slots, k) for k in labels), strict=True)
    coordinates, values = (
        fitted_layout(adata, table, slots).coordinates,
        np.full((table.n_obs, len(labels)), np.nan),
    )
    with use_threads(available_cores()) as threads:
        depths = None
        if adjust and slots.summary(table)["params"]["transform"] != "none":
            depths = np.log1p(
                fitted_expression(table, slots, sections, threads, covariates=None).facts.totals
            )
        for section in range(sections.max() + 1):
            order = np.flatnonzero(sections == section)
            order = order[np.argsort(ranks[order])]
            near = Neighborhoods(coordinates[order], n_neighbors)
            found = np.column_stack([near.correlation(factor, order, threads) for factor in factors])
            values[order] = near.adjust(found, None if depths is None else depths[order]) if adjust else found
    return pd.DataFrame(values, index=table.obs_names, columns=labels)
