"""Write a fit to its slots."""

from __future__ import annotations

import warnings
from importlib.metadata import version
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from srgmm._logging import warnings_so_far

from .record import Record, fit_stamp, section_digests
from .slots import FORMAT_VERSION

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.arrays import Bools, Ints
    from srgmm._engine.fit import Result

    from ..expression.values import Expression
    from ..positions.layout import Layout
    from .slots import Slots


def write_result(
    adata: AnnData, slots: Slots, result: Result, layout: Layout, read: Expression, params: dict[str, Any]
) -> None:
    """Replace the fit under `slots`."""
    spots, genes, on_spots = read.spots, read.readable, result.on_spots
    names, clustering = [str(k) for k in range(len(result.factors))], result.clustering
    labelled, (geometry, of_spots, holders) = genes[result.genes], result.pools
    order = np.column_stack([geometry.sections, geometry.ranks])[of_spots]
    labels = pd.Categorical.from_codes(spread(clustering.labels, labelled, adata.n_vars, -1), names)
    digests = section_digests(layout, read)
    record = Record.of(adata, layout, read, fit_stamp(pd.Series(labels, adata.var_names), digests))
    extras = {"section_digests": digests, "input": record.facts}
    entries = [
        (adata.var, slots.key, labels),
        (adata.var, slots.confidence, spread(clustering.confidence, labelled, adata.n_vars)),
        (adata.var, slots.margin, spread(clustering.margins, labelled, adata.n_vars)),
        (adata.varm, slots.probabilities, spread(clustering.probabilities, labelled, adata.n_vars)),
        (adata.varm, slots.loadings, spread(result.loadings, genes, adata.n_vars, 0)),
        *map_entries(adata, slots, on_spots, read),
        (adata.obsm, slots.order, spread(order, spots, adata.n_obs, -1)),
        *record.entries(adata, slots),
        (adata.uns, slots.key, provenance(params) | _summary(result, names) | extras),
    ]
    if result.tested_all:
        entries.append((adata.var, slots.abundance, read.abundance))
    if "regions" in on_spots:
        entries.append((adata.obsm, slots.regions, spread(on_spots.pop("regions"), spots, adata.n_obs, 0)))
    for name_of, columns in (
        (slots.correlation, on_spots.pop("correlations")),
        (slots.mean, [*on_spots.pop("means").T]),
    ):
        entries += [(adata.obs, name_of(name), spread(columns.pop(0), spots, adata.n_obs)) for name in names]
    for name, factor in zip(names, result.factors, strict=True):
        entries.append((adata.obsp, slots.factor(name), _spread_square(factor, spots[holders], adata.n_obs)))
    replace_slots(adata, slots, entries)


def map_entries(
    adata: AnnData, slots: Slots, maps: dict[str, np.ndarray], read: Expression, unscored: Bools | None = None
) -> list[tuple[Any, str, Any]]:
    """Take the scores and levels out of `maps`, as entries. Add the genes that some sections lack."""
    scores = spread(maps.pop("scores"), read.spots, adata.n_obs, 0)
    levels = spread(maps.pop("levels"), read.spots, adata.n_obs)
    if unscored is not None:
        scores[:, unscored] = levels[:, unscored] = np.nan
    entries: list[tuple[Any, str, Any]] = [
        (adata.obsm, slots.scores, scores),
        (adata.obsm, slots.levels, levels),
    ]
    if read.residuals.panels.have_gaps:
        entries.append((adata.var, slots.missing_in, read.missing_in(adata.n_vars)))
    return entries


def replace_slots(adata: AnnData, slots: Slots, entries: list[tuple[Any, str, Any]]) -> None:
    """Clear a fit, and make each entry ``(store, name, value)``. Nothing here can fail.

    pandas copies each column, so the `entries` are used up as they are made.
    """
    slots.clear(adata)
    write_entries(entries)


def write_entries(entries: list[tuple[Any, str, Any]]) -> None:
    """Make each entry ``(store, name, value)``."""
    # pandas warns of a table to which 100 columns were added, but `obs` has to stay the same object.
    with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
        while entries:
            store, name, value = entries.pop(0)
            store[name] = value


def provenance(params: dict[str, Any]) -> dict[str, Any]:
    """Return the entries of a summary that say how it came about."""
    versions = {name: version(name) for name in ("srgmm", "anndata", "numba", "numpy", "scipy")}
    return {
        "format_version": FORMAT_VERSION,
        "params": {name: value for name, value in params.items() if value is not None},
        "warnings": np.array(warnings_so_far(), dtype=object),
        "versions": versions | {"python": python_version()},
    }


def spread(values: np.ndarray, positions: Ints, length: int, missing: float = np.nan) -> np.ndarray:
    """Put rows at their `positions` among `length`."""
    full = np.full((length, *values.shape[1:]), missing, values.dtype)
    full[positions] = values
    return full


def _spread_square(matrix: sparse.csr_array, positions: Ints, length: int) -> sparse.csr_matrix:
    index = matrix.indices.dtype
    starts = np.cumsum(spread(np.diff(matrix.indptr), positions + 1, length + 1, 0), dtype=index)
    columns = matrix.indices.copy() if len(positions) == length else positions.astype(index)[matrix.indices]
    return sparse.csr_matrix((matrix.data, columns, starts), shape=(length, length))


def _summary(result: Result, names: list[str]) -> dict[str, Any]:
    course = result.clustering.course
    trace = [
        (start, iteration, history.n_clusters, history.n_spots, *row)
        for start, history in enumerate(course.histories)
        for iteration, row in enumerate(zip(history.log_posteriors, history.seconds, strict=True))
    ]
    summary = {
        "clusters": pd.DataFrame(result.clusters, index=pd.Index(names, dtype=object)),
        "n_spots": len(result.pools.of_spots),
        "n_pools": len(result.pools.holders),
        "log_posterior": course.log_posterior,
        "converged": course.converged,
        "correlation_estimated": result.correlations_estimated,
        "best_start": course.best_start,
        "trace": pd.DataFrame(
            trace, columns=["start", "iteration", "n_clusters", "n_spots", "log_posterior", "seconds"]
        ),
    }
    if course.candidates is not None:
        summary["selection"] = pd.DataFrame(course.candidates)
    if result.correlograms is not None:
        summary["correlogram"] = pd.DataFrame(result.correlograms).astype({"cluster": str})
    return summary
