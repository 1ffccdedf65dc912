"""All programs at a glance."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Literal

from srgmm import get
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_integer

from ._fit import program_maps
from ._maps.panels import Style, draw_maps
from ._terms import readable

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_UNSTABLE, _SIGNIFICANT = 0.5, 0.05


def overview(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    n_top: int = 3,
    scale: Literal["auto", "level", "standard"] = "auto",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    cmap: str | Colormap = "magma_r",
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw a tile for each program: its denoised map, its top genes, its size and its top gene set.

    Each program has a colour scale of its own. Gene sets are shown after
    :func:`srgmm.tl.hallmark_enrichment`. A program whose stability is under 0.5 is marked as unstable.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    key
        The `key_added` of the fit.
    clusters
        One label or several. By default, all.
    n_top
        The most genes in a title.
    scale
        `"level"` draws counts per 10,000, from 0 and on one scale for all sections. `"standard"` centres
        each section, which shows its own pattern best but hides which has more. `"auto"` is `"level"` if
        there are several sections.
    gene_symbols
        A column of `var` with the names to show. By default, symbols take the place of identifiers.
    table_key
        The table of a SpatialData that has several.
    img, size, cmap, ncols
        As in :func:`srgmm.pl.spatial_mean`.
    show
        Whether to show the figure. By default, if ``scanpy.settings.autoshow`` is set and `ax` is not.
    ax
        One axes for each tile.
    return_fig
        Whether to return the figure instead of showing it.

    Returns
    -------
    The figure if `return_fig`; otherwise the axes if the figure is not shown; otherwise `None`.

    Examples
    --------
    >>> len(sg.pl.overview(adata, show=False))
    4
    """
    table, slots = get_table(adata, table_key), Slots(key)
    labels, layout = slots.clusters(table, clusters), fitted_layout(adata, table, slots)
    maps = program_maps(adata, table, slots, layout, scale)
    names = short_names(table, slots, gene_symbols, check_integer("n_top", n_top), width=max(25, 8 * n_top))
    lines = describe_programs(table, slots)
    tiles = {textwrap.fill(f"{label}: {names[label]}", 31): maps[label].values for label in labels}
    texts = ([*filter(None, [maps[label].caption]), *lines[label]] for label in labels)
    captions = ["\n".join(textwrap.shorten(line, 36, placeholder="…") for line in text) for text in texts]
    style = Style(img, size, cmap, ncols, show, ax, return_fig)
    return draw_maps(adata, table, layout, tiles, style, captions=captions, as_tiles=True)


def describe_programs(adata: AnnData, slots: Slots) -> dict[str, tuple[str, str]]:
    """Return two lines on each cluster: its size with any doubts, and its top gene set."""
    terms = {}
    if slots.enrichment in adata.uns:
        terms = get.enrichment(adata, key=slots.key, n_top=1).set_index("cluster")["term"].to_dict()
    lines = {}
    for label, row in slots.summary(adata)["clusters"].rename(index=str).iterrows():
        facts = [f"{int(row['n_genes']):,} gene{'' if row['n_genes'] == 1 else 's'}"]
        doubts = {
            "unstable": row.get("stability", 1) < _UNSTABLE,
            "not spatial": row.get("spatial_pval_adj", 0) > _SIGNIFICANT,
            "too few found": not row.get("scored", True),
        }
        facts += (
            ["no shared pattern"]
            if row.get("background")
            else [doubt for doubt, holds in doubts.items() if holds]
        )
        lines[label] = ", ".join(facts), readable(terms.get(label, ""))
    return lines
