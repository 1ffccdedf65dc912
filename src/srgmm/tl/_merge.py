"""Join programs."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.jobs import start_jobs
from srgmm._logging import examples
from srgmm._options import resolve_jobs

from ._parts.editing import Reopened, check_editable

if TYPE_CHECKING:
    from collections.abc import Iterable

    from anndata import AnnData

    from srgmm._adata.container import Data


def merge(
    adata: Data,
    clusters: Iterable[str | int],
    *,
    key: str = "srgmm",
    table_key: str | None = None,
    n_jobs: int | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Join two or more programs into one.

    The maps, range and covariance of the new program are worked out from the expression, and it is in the
    family of its largest part. All others keep their genes, maps, annotation and relatives, but labels go by
    size, so theirs can change. Enrichment, colocalization and the results of a study no longer hold, and are
    removed.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit by pattern.
    clusters
        Their labels or names. If the background is among them, the others become part of it.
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
    >>> sg.tl.merge(adata, ["1", "2"])
    >>> len(sg.get.programs(adata))
    3
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    check_editable(table, slots)
    check_writable(table, copy=copy)
    labels = [] if clusters is None else list(dict.fromkeys(slots.clusters(table, clusters)))
    if len(labels) < 2:
        raise ValueError(f"Name two or more different programs in `clusters`, and not {examples(labels)}.")
    with start_jobs(resolve_jobs(n_jobs), None, None) as jobs:
        fit = Reopened.of(adata, table, slots, jobs)
        edited = fit.describe(
            fit.draft.merged(np.array(list(map(slots.clusters(table).index, labels)))), jobs
        )
    table = writable(table, copy=copy)
    fit.write(table, slots, *edited, f"merged {' and '.join(labels)}")
    return table if copy else None
