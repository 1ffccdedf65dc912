"""Turn counts into binomial deviance residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.container import get_table, writable
from srgmm._adata.expression.transforms import select
from srgmm._adata.expression.values import survey_counts, to_dense
from srgmm._adata.stored.slots import DEVIANCE_RESIDUALS
from srgmm._logging import info

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data


def deviance_residuals(
    adata: Data,
    *,
    layer: str | None = None,
    library_key: str | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Compute the binomial deviance residuals of all genes (Townes et al. 2019).

    The result is dense. :func:`srgmm.tl.srgmm` does not need it: given counts, it computes the residuals
    of only the genes that it clusters.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` of raw counts.
    layer
        The layer with the counts. By default `X`, or else whichever layer, or `.raw`, has them.
    library_key
        The column of `obs` with each spot's section. A gene's expected share is then that in the section.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. The slot is:

    ``layers["deviance_residuals"]``
        The residuals. They are 0 for a gene or a spot with no counts, and NaN for a spot with no section.

    Examples
    --------
    >>> sg.pp.deviance_residuals(adata)
    >>> adata.layers["deviance_residuals"].shape == adata.shape
    True
    """
    table = get_table(adata, table_key)
    chunks, facts, sections = survey_counts(table, layer, library_key)
    everything = select(
        chunks, facts, sections, np.ones(table.n_obs, bool), np.arange(table.n_vars), residuals=True
    )
    residuals = to_dense(
        everything, "Pass the counts to `srgmm.tl.srgmm`, which needs only the genes that it clusters."
    )
    residuals[sections < 0] = np.nan
    info(f"added `layers[{DEVIANCE_RESIDUALS!r}]`")
    table = writable(table, copy=copy)
    table.layers[DEVIANCE_RESIDUALS] = residuals
    return table if copy else None
