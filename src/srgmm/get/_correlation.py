"""One spot's correlation with every other."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.stored.factors import read_factors
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._logging import examples
from srgmm._options import check_integer

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data


def correlation(
    adata: Data, cluster: str | int, spot: str | int, *, key: str = "srgmm", table_key: str | None = None
) -> pd.Series:
    """Return the correlation of one spot with every other, among the genes of a cluster.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`. Its spots may have been reordered since, but not subset.
    cluster
        The cluster's label.
    spot
        The spot's name, or its position in `obs`.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A value from -1 to 1 for each spot of the same section, and NaN for the others.

    Examples
    --------
    >>> float(sg.get.correlation(adata, "0", 100).iloc[100])
    1.0
    """
    from srgmm._engine.covariance.correlation import Correlations

    table = get_table(adata, table_key, key)
    stored = read_factors(table, Slots(key), cluster)
    covariance, position = stored.covariance(cluster, with_map=True), _position(table, spot) % table.n_obs
    if stored.sections[position] < 0:
        raise ValueError(f"The spot {spot!r} was left out of the fit. Choose another `spot`.")
    section, values = stored.section(stored.sections[position]), np.full(table.n_obs, np.nan)
    with use_threads(available_cores()) as threads:
        place = int(np.argmax(section.spots == position))
        values[section.spots] = Correlations(covariance, section, threads).of_spot(place)
    return pd.Series(values, index=table.obs_names, name="correlation")


def _position(adata: AnnData, spot: str | int) -> int:
    if not isinstance(spot, str):
        return check_integer("spot", spot, -adata.n_obs, adata.n_obs - 1)
    positions = np.flatnonzero(adata.obs_names == spot)
    if len(positions) != 1:
        raise KeyError(
            f"{len(positions)} spots are called {spot!r}. Set `spot` to a position in `obs`, or to a unique "
            f"name such as {examples(adata.obs_names[:2])}."
        )
    return int(positions[0])
