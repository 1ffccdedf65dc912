"""All programs at a glance."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Literal

from srgmm._adata.container import get_table
from srgmm._adata.stored.families import shown_families
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.names import shown_clusters
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_integer

from ._captions import describe_programs
from ._docs import with_shared_docs
from ._figure import LEVEL_COLORS, grid_shape
from ._fit import TITLE_WIDTH, program_maps
from ._maps.sheet import Style, draw_maps

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_MOST_COLUMNS = 6  # with more, the text is too small once the figure is as wide as a page


@with_shared_docs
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
    cmap: str | Colormap = LEVEL_COLORS,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw a tile for each program: its denoised map, name, leading genes, size and top gene set.

    The members of a :term:`family` stand together, in a frame that is headed by their names. The programs
    with no relative among the tiles come after those.

    Each program has a colour scale of its own. Names are shown after :func:`srgmm.tl.annotate`, with
    technical programs last and outside the frames, and gene sets after :func:`srgmm.tl.hallmark_enrichment`,
    with their adjusted p-values. A program whose stability is under 0.5 is marked as unstable.

    Parameters
    ----------
    $adata
    $key
    clusters
        One label or name, or several, which are drawn in that order. By default, all, family by family.
    n_top
        The most genes to name.
    scale
        `"level"` draws counts per 10,000, from 0 and on one scale for all sections. `"standard"` centres
        each section, which shows its own pattern best but hides which has more. `"auto"` is `"level"` if
        there are several sections.
    $gene_symbols
    $table_key
    img, size, cmap, ncols
        As in :func:`srgmm.pl.spatial_mean`. By default, there are at most six columns.
    $show
    ax
        One axes for each tile. There are then no frames, and a tile's family is named under it.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> len(sg.pl.overview(adata, show=False))
    4
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    labels, layout = shown_clusters(table, slots, clusters), fitted_layout(adata, table, slots)
    maps = program_maps(adata, table, slots, layout, scale)
    described = describe_programs(table, slots, gene_symbols, check_integer("n_top", n_top))
    families = shown_families(table, slots, labels, gene_symbols)
    family_of = {k: family for family in families for k in family.members}
    if clusters is None:
        labels.sort(key=lambda label: label not in family_of)
    tiles = {textwrap.fill(f"{k}: {described[k].title}", TITLE_WIDTH): maps[k].values for k in labels}
    headings = [family_of[k].heading if k in family_of else "" for k in labels]
    lines = {k: described[k].lines(maps[k].caption) for k in labels}
    if ax is not None:
        for k, family in family_of.items():
            lines[k].append(f"Family {family.label}")
    captions = ["\n".join(lines[k]) for k in labels]
    if ncols is None and grid_shape(len(labels), None)[1] > _MOST_COLUMNS:
        ncols = _MOST_COLUMNS
    style = Style(img, size, cmap, ncols, show, ax, return_fig)
    return draw_maps(adata, table, layout, tiles, style, captions=captions, as_tiles=True, headings=headings)
