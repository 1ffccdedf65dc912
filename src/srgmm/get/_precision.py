"""A cluster's precision matrix."""

from __future__ import annotations

from typing import TYPE_CHECKING

from scipy import sparse

from srgmm._adata.container import get_table
from srgmm._adata.results import read_factor
from srgmm._adata.slots import Slots

if TYPE_CHECKING:
    from srgmm._adata.container import Data


def precision(
    adata: Data, cluster: str | int, *, key: str = "srgmm", table_key: str | None = None
) -> sparse.csr_matrix:
    """Return the inverse of a cluster's covariance between spots, at its posterior mode.

    The adaptive flavor's is that of a gene which has been centred and scaled. Where it clustered by pattern,
    the covariance is that about the cluster's mean map.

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
    factor, _, _ = read_factor(get_table(adata, table_key), Slots(key), cluster)
    return sparse.csr_matrix(factor.T @ factor)
