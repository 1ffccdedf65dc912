"""The local correlation of a stored fit's clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._engine.counts.residuals import sum_by

from ..design.covariates import Sections
from .factors import read_factors
from .inputs import fitted_expression, fitted_layout, fitted_totals, read_members

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Floats, Ints
    from srgmm._engine.compute.threads import Threads

    from ..container import Data
    from .factors import StoredFactors
    from .slots import Slots

N_NEIGHBORS = 6


class LocalMaps(NamedTuple):
    """The spots of a pool share a row."""

    values: Floats  # (pools + 1, clusters); the last row is NaN
    rows: Ints  # (obs,) -1 for a spot that was not fitted


def read_local_maps(
    data: Data,
    adata: AnnData,
    slots: Slots,
    labels: list[str],
    n_neighbors: int = N_NEIGHBORS,
    *,
    adjust: bool = True,
) -> LocalMaps:
    """Work out what `get.local_correlation` describes."""
    stored, layout = read_factors(adata, slots, labels[0]), fitted_layout(data, adata, slots)
    spots, rows = np.flatnonzero(stored.sections >= 0), np.full(adata.n_obs, -1)
    # Within a pool the spots go by position, so that its centre is rounded alike in any row order.
    spots = spots[np.lexsort((*layout.coordinates[spots].T, stored.ranks[spots], stored.sections[spots]))]
    pools = np.cumsum(np.diff(stored.holders[spots], prepend=-1) != 0) - 1
    centers = sum_by(pools, layout.points[spots]) / np.bincount(pools)[:, None]
    sections = Sections(np.where(stored.sections >= 0, layout.sections, -1), layout.section_names)
    read = _of_programs if slots.regions in adata.obsm else _of_covariances
    with use_threads(available_cores()) as threads:
        maps = read(stored, _Pooling(sections, spots, pools, centers), labels, n_neighbors, adjust, threads)
    rows[spots] = pools
    return LocalMaps(np.vstack([maps, np.full(len(labels), np.nan)]), rows)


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
    scores = np.column_stack(
        [np.bincount(pools, own[spots]) / sizes for own in np.asarray(adata.obsm[slots.scores]).T]
    )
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
