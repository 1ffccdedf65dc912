"""Test in which sections each program holds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import obs_groups
from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.clusters import read_map
from srgmm._adata.stored.inputs import (
    fitted_expression,
    fitted_layout,
    fitted_spots,
    read_programs,
    require_other_genes,
)
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import basis_of, write_tests
from srgmm._engine.compute.false_discovery import adjust
from srgmm._engine.compute.threads import use_threads
from srgmm._options import resolve_jobs

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data

_SIGNIFICANT = 0.01


def preservation(
    adata: Data,
    groupby: str | None = None,
    *,
    key: str = "srgmm",
    rng: int | np.random.Generator | None = 0,
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Test whether each program's genes still share a spatial pattern in each section.

    A program's 30 leading genes must be more correlated than sets of other genes of the same level, and their
    sum must follow position. `z` is the weaker of the two. Sections that the fit has seen helped to choose
    the genes, so for a fair test run it on others, after :func:`srgmm.tl.project`.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    groupby
        A column of `obs` whose groups to test, such as patients. By default the sections.
    key
        The `key_added` of the fit.
    rng
        A seed or a generator, for the matched sets.
    n_jobs
        The number of threads. `None` is all available cores.
    table_key
        The table of a SpatialData that has several.
    copy
        Whether to annotate and return a copy of the table.

    Returns
    -------
    The copy if `copy`, else `None`. The slots are:

    ``uns["srgmm_preservation"]``
        A row for each program and group: `cluster`, `group`, `z`, `pval_adj`, `preserved` (at an adjusted
        p of 0.01) and `seen`, which says whether the fit was made on the group. `z` is NaN where too few
        of the genes are present.
    ``uns["srgmm_preservation_params"]``
        The options, and digests of the labels, spots and groups.

    Examples
    --------
    >>> sg.tl.preservation(adata)
    >>> adata.uns["srgmm_preservation"]["preserved"].tolist()
    [True, True, True, True]
    """
    from scipy.special import ndtr

    from srgmm._engine.limits import check_spots
    from srgmm._engine.scales.reading import read_scales
    from srgmm._engine.study.preservation import preservation_z

    table, slots = get_table(adata, table_key, key), Slots(key)
    check_writable(table, copy=copy)
    layout = fitted_layout(adata, table, slots)
    require_other_genes(table, slots)
    groups = pd.Categorical.from_codes(layout.sections, [name or "all" for name in layout.section_names])
    groups = groups if groupby is None else obs_groups(table, groupby, "groupby")
    pieces = Sections.of(layout).divided(groups.codes.astype(np.int64), list(groups.categories))
    check_spots(int(np.sum(pieces.codes >= 0)))
    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = fitted_expression(table, slots, pieces, threads)
        spots, (members, programs) = expression.spots, read_programs(table, slots, expression)
        groups = groups[spots].remove_unused_categories()
        reading = read_scales(expression.residuals, layout.points[spots], pieces.codes[spots])
        z = preservation_z(reading, members, groups.codes.astype(np.int64), np.random.default_rng(rng))

    if slots.summary(table)["params"].get("projected"):
        was_fitted = read_map(table, slots.seen) > 0
    else:
        was_fitted = fitted_spots(table, slots, layout)
    pval_adj = adjust(ndtr(-z.T.ravel()))
    tests = pd.DataFrame(
        {
            "cluster": np.repeat(programs, len(z)),
            "group": np.tile(groups.categories, len(programs)),
            "z": z.T.ravel(),
            "pval_adj": pval_adj,
            "preserved": pval_adj < _SIGNIFICANT,
            "seen": np.tile(np.bincount(groups.codes, was_fitted[spots]) > 0, len(programs)),
        }
    )
    column = groupby or layout.library_key
    params = {"groupby": column, **basis_of(table, slots, [column])}
    table = writable(table, copy=copy)
    write_tests(table, slots, slots.preservation, tests, params)
    return table if copy else None
