"""Divide a program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.jobs import start_jobs
from srgmm._logging import warn
from srgmm._options import resolve_jobs

from ._parts.editing import Reopened, check_editable

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data


def split(
    adata: Data,
    cluster: str | int,
    *,
    key: str = "srgmm",
    table_key: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Divide a program in two, if its genes follow two maps.

    Programs are sought among its genes alone, by the test of a fit, and their tree is cut at its top. So a
    split undoes a merge, or a smaller `n_clusters`. If all genes follow one map, or maps that correlate at
    over 0.93, the fit is left as it is, with a warning. Otherwise the slots change as in
    :func:`srgmm.tl.merge`. Related parts stay in their family. A part can be split again.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit by pattern.
    cluster
        Its label or name.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.
    n_jobs
        The number of threads. `None` is all available cores.
    copy
        Whether to edit and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. The slots are those of :func:`srgmm.tl.srgmm`, and `params` lists the
    `edits`.

    Examples
    --------
    >>> sg.tl.merge(adata, ["1", "2"])  # which is now the largest
    >>> sg.tl.split(adata, "0")
    >>> len(sg.get.programs(adata))
    4
    """
    from srgmm._engine.pattern.editing import split_program  # which loads Numba

    table, slots, edited = get_table(adata, table_key, key), Slots(key), None
    check_editable(table, slots)
    check_writable(table, copy=copy)
    [label] = slots.clusters(table, str(cluster))
    k = slots.clusters(table).index(label)
    with start_jobs(resolve_jobs(n_jobs), None, None) as jobs:
        fit = Reopened.of(adata, table, slots, jobs)
        draft, min_size, is_member = fit.draft, fit.settings.min_size or 1, fit.draft.labels == k
        if draft.background[k]:
            reason = "it is the background, whose genes share no map"
        elif is_member.sum() < 2 * min_size:
            reason = f"two programs need {2 * min_size} genes, and it has {is_member.sum()}"
        else:
            division = split_program(fit.reading, draft.genes[is_member], fit.settings)
            reason = "its genes follow one map, as far as the data tell"
            if division is not None:
                smallest = np.bincount(division.chances > 0.5, minlength=2).min()
                reason = f"one part has only {smallest} genes, and `min_cluster_size` was {min_size}"
                if smallest >= min_size:
                    edited = fit.describe(draft.divided(k, division), jobs)
    if edited is None:
        warn(f"Program {label} does not divide: {reason}. It is left as it is.")
        return writable(table, copy=True) if copy else None
    table = writable(table, copy=copy)
    fit.write(table, slots, *edited, f"split {label}")
    return table if copy else None
