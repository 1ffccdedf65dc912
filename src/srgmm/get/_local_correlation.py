"""Each spot's correlation with its neighbours."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from srgmm._adata.container import get_table
from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.factors import read_factors
from srgmm._adata.stored.inputs import fitted_expression, fitted_layout, fitted_totals, read_members
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._engine.counts.residuals import sum_by
from srgmm._options import check_integer

if TYPE_CHECKING:
    from collections.abc import Iterable

    from srgmm._adata.container import Data
    from srgmm._adata.stored.factors import StoredFactors
    from srgmm._engine.compute.arrays import Floats, Ints
    from srgmm._engine.compute.threads import Threads


def local_correlation(
    adata: Data,
    cluster: str | int | Iterable[str | int] | None = None,
    *,
    n_neighbors: int = 6,
    adjust: bool = True,
    key: str = "srgmm",
    table_key: str | None = None,
) -> pd.DataFrame:
    """Return each spot's mean correlation with its neighbours, in how each cluster's genes vary.

    For a program, this is about what its leading genes do beyond all programs' maps. It is high where
    adjacent spots share that, and low where it changes from one spot to the next. The map is smoothed until
    two halves of the genes agree on it, and is flat if they never do, as for most programs. For clusters by
    texture, and results saved before format 3, it is read from the fitted covariance. Where spots were
    pooled, it is the correlation between adjacent pools.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`. Its spots may have been reordered since, but not subset.
    cluster
        One label or name, or several. By default, all.
    n_neighbors
        How many of the nearest spots to average over.
    adjust
        Spots are more correlated where they lie closer, and where deeper counts make them less noisy. This
        takes away what spacing and depth explain, and for programs what any program's map does. It keeps
        the mean.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.

    Returns
    -------
    Spots × clusters, with the labels as columns, and NaN for spots that were not fitted.

    Examples
    --------
    >>> sg.get.local_correlation(adata).shape
    (1500, 4)
    """
    table, slots = get_table(adata, table_key), Slots(key)
    check_integer("n_neighbors", n_neighbors, 1, 100)
    labels = slots.clusters(table, cluster)
    stored, layout = read_factors(table, slots, labels[0]), fitted_layout(adata, table, slots)
    spots, values = np.flatnonzero(stored.sections >= 0), np.full((table.n_obs, len(labels)), np.nan)
    # Within a pool the spots go by position, so that its centre is rounded alike in any row order.
    spots = spots[np.lexsort((*layout.coordinates[spots].T, stored.ranks[spots], stored.sections[spots]))]
    pools = np.cumsum(np.diff(stored.holders[spots], prepend=-1) != 0) - 1
    centers = sum_by(pools, layout.points[spots]) / np.bincount(pools)[:, None]
    sections = Sections(np.where(stored.sections >= 0, layout.sections, -1), layout.section_names)
    read = _of_programs if slots.regions in table.obsm else _of_covariances
    with use_threads(available_cores()) as threads:
        maps = read(stored, _Pooling(sections, spots, pools, centers), labels, n_neighbors, adjust, threads)
    values[spots] = maps[pools]
    return pd.DataFrame(values, index=table.obs_names, columns=labels)


class _Pooling(NamedTuple):
    sections: Sections
    spots: Ints  # those that were fitted, by section and rank
    pools: Ints  # of those
    centers: Floats  # (pools, dimensions)


def _of_programs(
    stored: StoredFactors,
    pooling: _Pooling,
    labels: list[str],
    n_neighbors: int,
    adjust: bool,
    threads: Threads,
) -> Floats:
    from srgmm._engine.space.departures import Departures, local_maps

    (fitted, spots, pools, centers), adata, slots = pooling, stored.adata, stored.slots
    expression = fitted_expression(adata, slots, fitted, threads)
    if len(expression.spots) < len(spots):
        raise ValueError("Some spots have lost all their counts since the fit. Run `srgmm.tl.srgmm` again.")
    of_rows, sizes, residuals = pools[np.argsort(spots)], np.bincount(pools), expression.residuals
    scores = sum_by(pools, np.asarray(adata.obsm[slots.scores])[spots]) / sizes[:, None]
    sections, depths = stored.sections[spots[np.cumsum(sizes) - 1]], sum_by(of_rows, residuals.depths)
    departures = Departures(centers, sections, depths, scores, n_neighbors, threads)
    clusters = list(map(slots.clusters(adata).index, labels))
    return local_maps(
        residuals, read_members(adata, slots, expression), clusters, of_rows, departures, adjust=adjust
    )


def _of_covariances(
    stored: StoredFactors,
    pooling: _Pooling,
    labels: list[str],
    n_neighbors: int,
    adjust: bool,
    threads: Threads,
) -> Floats:
    from srgmm._engine.covariance.local import Neighborhoods

    (fitted, spots, pools, centers), adata, slots = pooling, stored.adata, stored.slots
    log_depths, factors, parts = None, [stored.factor(label) for label in labels], []
    if adjust and slots.summary(adata)["params"]["transform"] != "none":
        log_depths = np.log1p(np.bincount(pools, fitted_totals(adata, slots, fitted, threads)[spots]))
    for code in range(stored.sections.max() + 1):
        own, order = np.unique(pools[stored.sections[spots] == code]), stored.section(code).order
        near = Neighborhoods(centers[own], n_neighbors)
        found = np.column_stack([near.correlation(factor, order, threads) for factor in factors])
        parts.append(near.adjust(found, None if log_depths is None else log_depths[own]) if adjust else found)
    return np.vstack(parts)
