"""Follow every program and gene from inside the structures outwards."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from srgmm._adata.container import check_writable, get_table, writable
from srgmm._adata.design.covariates import Sections
from srgmm._adata.positions.spacing import doubt_units
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, read_members
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.structures import StructureSlots
from srgmm._adata.stored.tables import basis_of, write_tests
from srgmm._engine.compute.false_discovery import adjust
from srgmm._engine.compute.threads import use_threads
from srgmm._logging import records_warnings, warn, warnings_so_far
from srgmm._options import resolve_jobs

from ._parts.placement import Placement

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._adata.container import Data
    from srgmm._engine.anatomy.curves import Curves, ZoneSums
    from srgmm._engine.compute.arrays import Floats, Ints


@records_warnings
def by_distance(
    adata: Data,
    structures: str = "structures",
    *,
    groupby: str | None = None,
    sample_key: str | None = None,
    key: str = "srgmm",
    n_jobs: int | None = None,
    table_key: str | None = None,
    copy: bool = False,
) -> AnnData | None:
    """Follow the level of every program and gene by the distance from the edge of the nearest structure.

    The curves are made from the counts, with no smoothing. The replicates of their intervals and tests are
    the structures, or stretches of a long edge, and never the spots. See :doc:`/structures`.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection, and a
        result of :func:`srgmm.tl.structures`.
    structures
        The `key_added` of that.
    groupby
        A column of `obs` with conditions. Each gets curves of its own, and the test is then whether those
        differ in shape. That takes two samples in each of two groups.
    sample_key
        The column with the independent samples, such as patients, which are then the replicates. Between
        groups, each section is a sample by default.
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
    The copy if `copy`, else `None`. :func:`srgmm.get.by_distance` reads the slots. They hold the last call:

    ``uns["srgmm_by_distance"]``, ``uns["srgmm_by_distance_curves"]``
        The tests of the programs; and those of the genes, with the curves of both.
    ``uns["srgmm_by_distance_params"]``
        The options, the warnings of the call, and digests of the labels, spots and columns that it read.

    Examples
    --------
    >>> sg.tl.structures(adata, "0")
    >>> sg.tl.by_distance(adata)
    >>> list(adata.uns["srgmm_by_distance"])
    ['cluster', 'peak', 'fold', 'pval', 'pval_adj']
    """
    from srgmm._engine.anatomy.curves import curves_of, shape_pvalues, tally, trend_pvalues
    from srgmm._engine.study.attribution import attribute

    table, slots, own = get_table(adata, table_key, key), Slots(key), StructureSlots(structures)
    check_writable(table, copy=copy)
    layout = fitted_layout(adata, table, slots)
    outlines, codes = own.read(table, layout)
    if outlines.empty or not table.obs[own.distance].notna().any():
        raise ValueError(
            f"{structures!r} has no structure with an edge, so there are no distances. Outline another "
            "program with `srgmm.tl.structures`."
        )
    if doubt := doubt_units(layout):
        warn(f"{doubt} Until then, their distances are mixed.")

    with use_threads(resolve_jobs(n_jobs)) as threads:
        expression = fitted_expression(table, slots, Sections.of(layout), threads)
        members, residuals = read_members(table, slots, expression), expression.residuals
        spots = Placement.of(table, layout, expression.spots, codes, own, groupby, sample_key)
        attribution = attribute(residuals, members, residuals.panels)

        def add_up(replicates: Ints) -> ZoneSums:
            return tally(residuals, attribution, replicates, spots.zones, spots.distances)

        whole = add_up(spots.replicates)
        zones, curves, pvalues = whole.distances, [curves_of(whole)], trend_pvalues(whole, spots.spacing)
        del whole
        curves += [curves_of(add_up(spots.replicates_in(g))) for g in range(len(spots.group_names))]
        between = np.full(len(pvalues), np.nan)
        if groupby is not None and (samples := spots.samples_of_groups(groupby)) is not None:
            between = shape_pvalues(add_up(samples[0]), samples[1], spots.spacing)
    if np.isnan(pvalues).all():
        warn("Nothing is tested: that takes three structures, stretches of a long edge, or samples.")

    drew = table.var_names[expression.readable].isin(own.summary(table)["genes"])
    were_outlined = np.isin(slots.clusters(table), own.drawn_by(table, slots))
    pvalues[np.append(drew, were_outlined)] = np.nan
    found = _tabulate(curves, spots.group_names, pvalues, None if groupby is None else between)
    n_genes, labels = len(expression.readable), np.array(slots.clusters(table), dtype=object)
    genes, columns = np.unique(expression.readable, return_index=True)  # one of two sets has two columns
    features = np.append(columns, n_genes + members.programs)
    of_programs = _adjusted(found.iloc[n_genes + members.programs], cluster=labels[members.programs])
    details = {
        "genes": _adjusted(found.iloc[columns], gene=table.var_names[genes].to_numpy(dtype=object)),
        "distances": zones,
        **{
            name: np.array([getattr(x, name)[:, features] for x in curves], dtype=np.float32)
            for name in ("level", "low", "high")
        },
    }
    params = {
        "structures": structures,
        "groupby": groupby,
        "groups": spots.group_names or None,
        "sample_key": sample_key,
        "n_replicates": int(spots.replicates.max()) + 1,
        "spacing": spots.spacing,
        "warnings": warnings_so_far() or None,
        **basis_of(table, slots, [own.key, own.distance, groupby, sample_key]),
    }
    table = writable(table, copy=copy)
    write_tests(table, slots, slots.by_distance, of_programs, params)
    table.uns[slots.by_distance_curves] = details
    return table if copy else None


def _tabulate(
    curves: list[Curves], groups: list[str], trends: Floats, between: Floats | None
) -> pd.DataFrame:
    """Make a row of each feature. The first curves are those of all groups together."""
    columns = {"peak": curves[0].peak, "fold": curves[0].fold, "pval": trends if between is None else between}
    if between is not None:
        columns["trend_pval"] = trends
    for group, own in zip(groups, curves[1:], strict=True):
        name = group.replace("/", "_")  # which a file cannot hold
        columns |= {f"peak_{name}": own.peak, f"fold_{name}": own.fold}
    return pd.DataFrame(columns)


def _adjusted(rows: pd.DataFrame, **names: Any) -> pd.DataFrame:
    """Put `names` in front, and an adjusted p-value after each plain one."""
    rows = pd.DataFrame(names).join(rows.reset_index(drop=True))
    for column in rows.columns.intersection(["pval", "trend_pval"]):
        rows.insert(rows.columns.get_loc(column) + 1, f"{column}_adj", adjust(rows[column]))
    return rows
