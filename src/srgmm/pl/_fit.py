"""What the maps read from a stored fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.stored.clusters import is_background, read_map
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.inputs import fitted_expression
from srgmm._logging import examples, warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from anndata import AnnData
    from numpy.typing import NDArray

    from srgmm._adata.positions.layout import Layout
    from srgmm._adata.stored.slots import Slots
    from srgmm._engine.compute.arrays import Ints
    from srgmm._engine.compute.threads import Threads
    from srgmm._engine.scales.reading import Reading


def cluster_titles(
    adata: AnnData, slots: Slots, clusters: str | int | Iterable[str | int] | None
) -> dict[str, str]:
    """Return a title for each chosen cluster, with its size when it was fitted, and its top genes."""
    sizes, names = slots.summary(adata)["clusters"]["n_genes"].rename(index=str), short_names(adata, slots)
    counted = {label: f"{size:,} gene{'' if size == 1 else 's'}" for label, size in sizes.items()}
    return {k: f"Cluster {k} ({counted[k]})\n{names[k]}".strip() for k in slots.clusters(adata, clusters)}


def program_maps(adata: AnnData, slots: Slots) -> dict[str, NDArray[np.float64]]:
    """Return each cluster's score where there is one, and else its mean, each on a scale from 0 to 1."""
    maps, background = {}, is_background(adata, slots)
    for k, label in enumerate(slots.clusters(adata)):
        values = read_map(adata, slots.mean(label))
        if slots.scores in adata.obsm and not background[k]:
            values = np.where(np.isnan(values), np.nan, np.asarray(adata.obsm[slots.scores])[:, k])
        maps[label] = low_to_high(values)
    return maps


def has_structure(values: NDArray[np.float64]) -> bool:
    """Tell whether a map is anything but flat."""
    return bool(np.fmax.reduce(values) > np.fmin.reduce(values))


def low_to_high(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Rescale a map to run from 0 to 1. The top is set high, since a program can be on in few spots."""
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite[:: 1 + len(finite) // 100_000], [2, 99.7]) if finite.size else (0, 1)
    return np.clip((values - low) / (high - low or 1), 0, 1)


def read_genes(
    adata: AnnData, slots: Slots, layout: Layout, genes: Ints, threads: Threads
) -> tuple[Reading, Ints, Ints]:
    """Read some genes as the fit did. Also returns the spots, and those of the genes that vary."""
    from srgmm._engine.scales.reading import read_scales

    expression = fitted_expression(adata, slots, layout.sections, threads)
    spots, varying = expression.spots, genes[np.isin(genes, expression.readable)]
    if len(varying) < len(genes):
        flat = examples(adata.var_names[np.setdiff1d(genes, varying)])
        if not len(varying):
            raise ValueError(f"{flat} are constant, or are not genes, so there is nothing to draw.")
        warn(f"{flat} are constant, or are not genes, and are left out.")
    residuals = expression.residuals.take(np.searchsorted(expression.readable, varying))
    return read_scales(residuals, layout.points[spots], layout.sections[spots]), spots, varying


def stored_maps(
    adata: AnnData, titles: dict[str, str], column_of: Callable[[str], str]
) -> dict[str, NDArray[np.float64]]:
    """Return each cluster's column of ``obs``, under its title."""
    return {title: read_map(adata, column_of(label)) for label, title in titles.items()}
