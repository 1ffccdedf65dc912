"""What the maps read from a stored fit."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srgmm._adata.design.covariates import Sections
from srgmm._adata.stored.clusters import is_background, read_map
from srgmm._adata.stored.display import cluster_word, short_names
from srgmm._adata.stored.inputs import fitted_expression
from srgmm._adata.stored.maps import read_maps
from srgmm._adata.stored.names import shown_clusters
from srgmm._logging import examples, warn
from srgmm._options import check_choice
from srgmm._text import two_digits

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from anndata import AnnData
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout
    from srgmm._adata.stored.slots import Slots
    from srgmm._engine.compute.arrays import Ints
    from srgmm._engine.compute.threads import Threads
    from srgmm._engine.scales.reading import Reading

TITLE_WIDTH = 31  # letters in a line over a map


def cluster_titles(
    adata: AnnData, slots: Slots, gene_symbols: str | None, clusters: str | int | Iterable[str | int] | None
) -> dict[str, str]:
    """Return a title for each chosen cluster, with its size when it was fitted, and its name."""
    sizes, names = (
        slots.summary(adata)["clusters"]["n_genes"].rename(index=str),
        short_names(adata, slots, gene_symbols),
    )
    counted = {label: f"{size:,} gene{'' if size == 1 else 's'}" for label, size in sizes.items()}
    word = cluster_word(adata, slots).capitalize()
    return {
        k: f"{word} {k} ({counted[k]})\n{textwrap.fill(names[k], TITLE_WIDTH)}".strip()
        for k in shown_clusters(adata, slots, clusters)
    }


class Shades(NamedTuple):
    """A map on a scale from 0 to 1, and what its ends are."""

    values: NDArray[np.float32]
    caption: str

    @classmethod
    def of(cls, values: NDArray[Any], *, is_level: bool, is_counts: bool) -> Shades:
        """Rescale a map. The top is set high, since a program can be on in few spots."""
        finite = values[np.isfinite(values)]
        low, high = np.percentile(finite[:: 1 + len(finite) // 100_000], [2, 99.7]) if finite.size else (0, 1)
        low = 0 if is_level and is_counts else low
        if not high > low and (finite > low).any():
            high = np.median(finite[finite > low])
        caption = f"{two_digits(low)} to {two_digits(high)}{' per 10,000' * is_counts}" if is_level else ""
        return cls(np.clip((values - low) / (high - low or 1), 0, 1).astype(np.float32), caption)


def is_of_counts(adata: AnnData, slots: Slots) -> bool:
    """Tell whether the fit read counts."""
    return bool(slots.summary(adata)["params"].get("transform") != "none")


def read_levels(data: Data, adata: AnnData, slots: Slots, layout: Layout, scale: str) -> np.ndarray | None:
    """Return the levels ``(spots, K)``, if that is what `scale` comes to."""
    if not wants_levels(layout, scale):
        return None
    try:
        return read_maps(data, adata, slots, "level")
    except (KeyError, ValueError) as error:  # an older result, without its expression
        if scale == "level":
            raise
        warn(f"Each section is drawn about its own mean, so sections cannot be compared. {error.args[0]}")
        return None


def wants_levels(layout: Layout, scale: str) -> bool:
    """Resolve the option `scale`."""
    check_choice("scale", scale, ("auto", "level", "standard"))
    return scale == "level" or (scale == "auto" and len(layout.section_names) > 1)


def program_maps(data: Data, adata: AnnData, slots: Slots, layout: Layout, scale: str) -> dict[str, Shades]:
    """Return each cluster's level, or else its score where there is one, or else its mean."""
    maps, background = {}, is_background(adata, slots)
    levels, is_counts = read_levels(data, adata, slots, layout, scale), is_of_counts(adata, slots)
    scores = np.asarray(adata.obsm[slots.scores]) if levels is None and slots.scores in adata.obsm else None
    for k, label in enumerate(slots.clusters(adata)):
        values = read_map(adata, slots.mean(label)) if levels is None else levels[:, k]
        if scores is not None and not background[k]:
            values = np.where(np.isnan(values), np.nan, scores[:, k])
        maps[label] = Shades.of(values, is_level=levels is not None, is_counts=is_counts)
        if levels is None and len(layout.section_names) > 1:
            maps[label] = maps[label]._replace(caption="about each section's mean")
    return maps


def has_structure(values: NDArray[np.float64]) -> bool:
    """Tell whether a map is anything but flat."""
    return bool(np.fmax.reduce(values) > np.fmin.reduce(values))


def read_genes(
    adata: AnnData, slots: Slots, layout: Layout, genes: Ints, threads: Threads, *, linear: bool = False
) -> tuple[Reading, Ints, Ints]:
    """Read some genes as the fit did. Also returns the spots, and those of the genes that vary."""
    from srgmm._engine.scales.reading import read_scales

    expression = fitted_expression(
        adata, slots, Sections.of(layout), threads, residuals="linear" if linear else "pearson"
    )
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
