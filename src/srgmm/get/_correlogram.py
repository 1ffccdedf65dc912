"""Each cluster's correlation between spots, by their distance."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, read_members
from srgmm._adata.stored.names import with_names
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.threads import available_cores, use_threads

if TYPE_CHECKING:
    from collections.abc import Iterable

    from anndata import AnnData

    from srgmm._adata.container import Data


def correlogram(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return how each cluster's correlation between two spots falls with their distance.

    A program's is that of its map, free of counting noise. Clusters by texture and the background have no
    map, so theirs is that of their 30 most detected genes, noise and all. A fit by pattern holds those of its
    programs, and all others are worked out from the expression.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    cluster
        One label or name, or several. By default, all.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    A row for each `cluster` and `distance`, in the unit of the coordinates, with the `correlation` and its
    standard `error`. The error is from leaving out each part of the tissue in turn.

    Examples
    --------
    >>> list(sg.get.correlogram(adata, "0"))
    ['cluster', 'distance', 'correlation', 'error']
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    labels, stored = slots.clusters(table, cluster), slots.summary(table).get("correlogram")
    parts = [] if stored is None else [stored]
    if missing := [label for label in labels if stored is None or label not in set(stored["cluster"])]:
        parts += _work_out(adata, table, slots, missing)
    rows = pd.concat([part.astype({"cluster": str}) for part in parts if len(part)])
    rows = pd.concat([rows[rows["cluster"] == label] for label in labels], ignore_index=True)
    return with_names(rows, table, slots)


def _work_out(data: Data, adata: AnnData, slots: Slots, labels: list[str]) -> list[pd.DataFrame]:
    from srgmm._engine.space.correlogram import correlogram as measure
    from srgmm._engine.space.folds import of_single_genes, read_folds
    from srgmm._engine.space.pairs import find_pairs

    layout = fitted_layout(data, adata, slots)
    names = np.array(slots.clusters(adata), dtype=object)
    parts = []
    by_pattern = slots.summary(adata)["params"]["cluster_by"] == "pattern"
    with use_threads(available_cores()) as threads:
        expression = fitted_expression(adata, slots, Sections.of(layout), threads)
        spots = expression.spots
        residuals = expression.residuals
        members = read_members(adata, slots, expression)
        pairs = find_pairs(layout.points[spots], layout.sections[spots], residuals.depths, threads)
        is_wanted, has_map = np.isin(names, labels), by_pattern & ~members.background
        if (is_wanted & has_map).any():
            folds = read_folds(residuals, members).relative()
            programs = members.programs
            rows = pd.DataFrame(measure(folds, pairs, threads).tabulate(names[programs]))
            parts.append(rows[rows["cluster"].isin(labels)])
        for k in np.flatnonzero(is_wanted & ~has_map).tolist():
            found = measure(
                of_single_genes(residuals, members.most_seen(k, residuals.n_seen)), pairs, threads
            )
            parts.append(pd.DataFrame(found.pooled().tabulate(names[[k]])))
    return parts
