"""Maps of single genes."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm._adata.columns import shown_names
from srgmm._adata.container import get_table
from srgmm._adata.stored.clusters import is_background, labels_and_weights
from srgmm._adata.stored.display import cluster_word, ranked_genes
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.writing import spread
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._logging import examples
from srgmm._options import check_integer
from srgmm._text import clipped

from ._docs import with_shared_docs
from ._figure import LEVEL_COLORS
from ._fit import TITLE_WIDTH, Shades, cluster_titles, is_of_counts, program_maps, read_genes, wants_levels
from ._maps.sheet import Style, draw_maps

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data


@with_shared_docs
def genes(
    adata: Data,
    genes: str | Iterable[str] | None = None,
    *,
    cluster: str | int | None = None,
    n_top: int = 5,
    denoise: bool = True,
    key: str = "srgmm",
    scale: Literal["auto", "level", "standard"] = "auto",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    cmap: str | Colormap = LEVEL_COLORS,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw the maps of some genes, or of a cluster's top genes beside its own map.

    A gene is drawn relative to each spot's depth, and without the effect of any covariates within its
    section. A section that did not measure it is grey. Each map has a colour scale of its own.

    Parameters
    ----------
    $adata
    genes
        One name or several. By default, the top genes of `cluster`.
    cluster
        A label or a name. Its map comes first.
    n_top
        How many of its genes to draw.
    denoise
        Whether to shrink each scale of a gene's map by its share of noise. Without, each spot shows
        its own count, per 10,000.
    $key
    scale
        As in :func:`srgmm.pl.overview`.
    $gene_symbols
    $table_key
    img, size, cmap, ncols
        As in :func:`srgmm.pl.spatial_mean`.
    $show
    ax
        One axes for each panel.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> len(sg.pl.genes(adata, cluster="0", n_top=3, show=False))
    4
    """
    from srgmm._engine.scales.genes import gene_maps
    from srgmm._engine.study.spot_maps import gene_levels

    table, slots = get_table(adata, table_key, key), Slots(key)
    if genes is None and cluster is None:
        raise ValueError("Name some `genes`, or a `cluster` whose top genes to draw.")
    maps, names = {}, shown_names(table, gene_symbols)
    homes = [
        f"{cluster_word(table, slots)} {k}" if name == k else clipped(f"{k}: {name}", TITLE_WIDTH)
        for k, name in slots.names(table).items()
    ]
    layout, is_counts = fitted_layout(adata, table, slots), is_of_counts(table, slots)
    is_level = wants_levels(layout, scale) or (scale == "auto" and not denoise)
    if cluster is not None:
        [(label, title)] = cluster_titles(table, slots, gene_symbols, str(cluster)).items()
        maps[title] = program_maps(adata, table, slots, layout, scale)[label]
    if genes is None:
        positions = ranked_genes(table, slots)[label][: check_integer("n_top", n_top)]
    else:
        wanted = dict.fromkeys([genes] if isinstance(genes, str) else genes)
        positions = np.array([_position(table, names, name) for name in wanted], dtype=np.int64)
    if not len(positions):
        raise ValueError("There is no gene to draw. Name some in `genes`.")
    with use_threads(available_cores()) as threads:
        reading, spots, positions = read_genes(table, slots, layout, positions, threads, linear=not denoise)
        values, panels = gene_maps(reading, denoised=denoise), reading.residuals.panels
        values[~panels.measured[reading.residuals.sections]] = np.nan
        values = spread(gene_levels(values, reading) if is_level else values, spots, table.n_obs)
    labels, in_none = labels_and_weights(table, slots)[0], np.append(is_background(table, slots), True)
    for gene, column in zip(positions, values.T, strict=True):
        home = "in no program" if in_none[labels[gene]] else homes[labels[gene]]
        maps[f"{names[gene]}\n{home}"] = Shades.of(column, is_level=is_level, is_counts=is_counts)
    style = Style(img, size, cmap, ncols, show, ax, return_fig)
    captions = [own.caption for own in maps.values()]
    shades = {title: own.values for title, own in maps.items()}
    return draw_maps(
        adata,
        table,
        layout,
        shades,
        style,
        captions=captions if any(captions) else None,
        short_titles=[title.partition("\n")[0] for title in maps],
    )


def _position(adata: AnnData, shown: np.ndarray, name: str) -> int:
    found = np.flatnonzero((adata.var_names == name) | (shown == name))
    if not len(found):
        spellings = {str(known).upper(): known for known in shown}
        similar = (spellings[match] for match in get_close_matches(str(name).upper(), spellings))
        raise KeyError(f"There is no gene {str(name)!r}. Similar names: {examples(similar)}.")
    return int(found[0])
