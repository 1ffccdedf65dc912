"""Each cluster's map, as a table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.stored.maps import read_maps
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_choice

if TYPE_CHECKING:
    from srgmm._adata.container import Data


def scores(
    adata: Data,
    scale: Literal["standard", "level"] = "standard",
    *,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return how strongly each spot expresses each program, denoised.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    scale
        `"standard"` is a z-score about the mean of the spot's section. It shows where in a section the
        program lies, and says nothing about which section has more of it. `"level"` is the part of the
        spot's counts that is due to the program, per 10,000: near 0 where it is off, at most 10,000 over all
        programs, and comparable between sections. For values other than counts, it is the genes' weighted
        mean.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    Spots × clusters, with the labels as columns. The background has no map, so its score is 0 and its level
    is that of the whole section. A level is NaN for a spot that was not fitted, and in a section that did not
    measure the program's genes. What an older result lacks is worked out from the expression.

    Examples
    --------
    >>> levels = sg.get.scores(adata, scale="level")
    >>> levels.shape, bool(levels.min(axis=None) >= 0)
    ((1500, 4), True)
    """
    check_choice("scale", scale, ("standard", "level"))
    table, slots = get_table(adata, table_key, key), Slots(key)
    values = np.array(read_maps(adata, table, slots, scale))
    return pd.DataFrame(values, index=table.obs_names, columns=slots.clusters(table))
