"""A cluster's precision matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from srgmm._adata.container import get_table
from srgmm._adata.stored.factors import read_factors
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.threads import available_cores, use_threads

if TYPE_CHECKING:
    from srgmm._adata.container import Data
    from srgmm._adata.stored.factors import StoredFactors


def precision(
    adata: Data, cluster: str | int, *, key: str = "srgmm", table_key: str | None = None
) -> sparse.csr_matrix:
    """Return the inverse of a cluster's covariance between spots.

    The adaptive flavor's is that of a gene which has been centred and scaled. A program's is free of counting
    noise, and is that about its map: with ``m`` its column of ``obsm["srgmm_regions"]``, ρ and
    :func:`srgmm.get.correlation` are of ``inv(precision) + outer(m, m)``. Before format 3, ``m`` is the
    column ``srgmm_mean`` of `obs`. Where spots were pooled, one spot of each pool stands for their mean, and
    each of the others is that plus noise.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`. Its spots may have been reordered since, but not subset.
    cluster
        The cluster's label.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A sparse spots × spots matrix in the order of `obs`. Spots that were not fitted have no entries.

    Examples
    --------
    >>> sg.get.precision(adata, "0").shape == (adata.n_obs, adata.n_obs)
    True
    """
    stored = read_factors(get_table(adata, table_key, key), Slots(key), cluster)
    factor = stored.factor(cluster)
    if stored.is_pooled:
        factor = factor + _within_pools(stored, cluster)
    return sparse.csr_matrix(factor.T @ factor)


def _within_pools(stored: StoredFactors, cluster: str | int) -> sparse.csr_array:
    """Return the rows of ``W`` that regress the other spots on their pool's holder."""
    from srgmm._engine.covariance.correlation import Correlations

    covariance, n = stored.covariance(cluster, with_map=False), len(stored.holders)
    deviations, others = np.ones(n), np.flatnonzero(stored.holders != np.arange(n))
    with use_threads(available_cores()) as threads:
        for section in map(stored.section, range(stored.sections.max() + 1)):
            deviations[section.spots] = Correlations(covariance, section, threads).own_deviations
    own, holders = (
        sparse.csr_array((1 / deviations[others], (others, columns)), shape=(n, n))
        for columns in (others, stored.holders[others])
    )
    return own - holders
