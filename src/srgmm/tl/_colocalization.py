"""Find which programs lie together, next to each other, or apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, read_programs
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import basis_of, write_tests
from srgmm._engine.compute.jobs import start_jobs
from srgmm._options import resolve_jobs

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data


def colocalization(
    adata: Data,
    *,
    key: str = "srgmm",
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Find which programs lie together, next to each other or apart, and at what distance.

    Each pair of programs is correlated within spots, and between spots at each distance, free of counting
    noise. The test allows for the patches of both: two smooth maps overlap by chance far more than two noisy
    ones. Pairs of spots are taken within sections, in two or three dimensions. See :doc:`/neighbours`.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    key
        The `key_added` of the fit.
    n_jobs
        The number of threads. `None` is all available cores.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. Distances are in the unit of the coordinates. The slots are:

    ``uns["srgmm_colocalization"]``
        A row for each pair of programs: `cluster`, `other`, `relation`, `distance`, `correlation`, `pval`
        and `pval_adj`, corrected by Benjamini-Hochberg. The relation is `"together"`, `"adjacent"`, `"apart"`
        or, at an adjusted p of 0.05 or more, `"none"`. For adjacent programs the distance is that of their
        highest correlation, and for all others it is 0.
    ``uns["srgmm_colocalization_curves"]``
        Each pair's `correlation` at each `distance`, and the `error` that it would have by chance.
    ``uns["srgmm_colocalization_params"]``
        Digests of the labels and the spots.

    Examples
    --------
    >>> sg.tl.colocalization(adata)
    >>> len(adata.uns["srgmm_colocalization"])
    6
    """
    from srgmm._engine.space.colocalization import colocalize
    from srgmm._engine.space.folds import read_folds
    from srgmm._engine.space.pairs import find_pairs
    from srgmm._engine.space.relations import relate

    table, slots = get_table(adata, table_key), Slots(key)
    check_writable(table, copy=copy)
    layout = fitted_layout(adata, table, slots)
    with start_jobs(resolve_jobs(n_jobs), None, False) as jobs:
        expression, threads = fitted_expression(table, slots, Sections.of(layout), jobs.threads), jobs.threads
        spots, (members, programs) = expression.spots, read_programs(table, slots, expression)
        if len(programs) < 2:
            raise ValueError(f"{key!r} has only one program, and colocalization is between two.")
        dealt, pairs = threads.together(
            lambda: read_folds(expression.residuals, members),
            lambda: find_pairs(
                layout.points[spots], layout.sections[spots], expression.residuals.depths, threads
            ),
        )
        found = colocalize(dealt, pairs, threads)

    tests, n_distances = pd.DataFrame(relate(found)), len(found.distances)
    first, second = tests["cluster"].to_numpy(), tests["other"].to_numpy()
    tests["cluster"], tests["other"] = np.array(programs, dtype=object)[[first, second]]
    curves = tests.loc[tests.index.repeat(n_distances), ["cluster", "other"]].assign(
        distance=np.tile(found.distances, len(tests)),
        correlation=found.correlations[:, first, second].T.ravel(),
        error=found.errors[:, first, second].T.ravel(),
    )
    table = writable(table, copy=copy)
    write_tests(table, slots, slots.colocalization, tests, basis_of(table, slots))
    table.uns[slots.colocalization_curves] = curves.reset_index(drop=True)
    return table if copy else None
