"""The mean pattern of each cluster."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm._adata.container import get_table
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._fit import cluster_titles, is_of_counts, read_levels, stored_maps
from ._maps.sheet import Style, bulk_limits, draw_maps

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_LOWEST = 1 / 16  # of the mean; less is drawn as absent


@with_shared_docs
def spatial_mean(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    scale: Literal["auto", "level", "standard"] = "auto",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    cmap: str | Colormap = "coolwarm",
    vmin: float | None = None,
    vmax: float | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Map where the genes of each cluster are high and low.

    Each cluster and section has a panel, and all share one colour scale. Three-dimensional tissue is seen
    along its last axis.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`.
    $key
    clusters
        The clusters to draw. By default, all, family by family.
    scale
        `"standard"` draws the mean of the standardised genes, which is centred in each section. `"level"`
        draws the level of :func:`srgmm.get.scores` relative to its mean over all sections. `"auto"` is
        `"level"` if there are several sections, unless `vmin` or `vmax` is given.
    $gene_symbols
    $table_key
    img
        Whether to draw the tissue image under the spots, if there is one; or the name of a SpatialData's
        image.
    size
        The width of a spot, where 1 tiles the tissue. By default 1, or 0.8 over an image.
    cmap
        The colour map. Spots without a value are grey.
    vmin, vmax
        The ends of the colour scale. By default it is centred on 0, and spans the 1st to 99th percentile.
    ncols
        The number of panels in a row. By default, several sections get a row each.
    $show
    ax
        The axes to draw into, one for each panel.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> axes = sg.pl.spatial_mean(adata, clusters=["0", "1"], show=False)
    >>> len(axes)
    2
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    titles, layout = cluster_titles(table, slots, gene_symbols, clusters), fitted_layout(adata, table, slots)
    scale = "standard" if scale == "auto" and (vmin, vmax) != (None, None) else scale
    if (levels := read_levels(adata, table, slots, layout, scale)) is None:
        maps = stored_maps(table, titles, slots.mean)
        label = "Mean pattern" + ", about each section's mean" * (len(layout.section_names) > 1)
    else:
        is_counts, labels = is_of_counts(table, slots), slots.clusters(table)
        maps = {
            title: _relative(levels[:, labels.index(k)], is_counts=is_counts) for k, title in titles.items()
        }
        label = "Level, log2 of the ratio to the mean" if is_counts else "Level, less the mean"
    reach = max(map(abs, bulk_limits(*maps.values())))
    style = Style(img, size, cmap, ncols, show, ax, return_fig, vmin, vmax)
    return draw_maps(adata, table, layout, maps, style, label=label, limits=(-reach, reach))


def _relative(levels: np.ndarray, *, is_counts: bool) -> np.ndarray:
    mean = np.nanmean(levels) if np.isfinite(levels).any() else np.nan
    return np.log2(np.maximum(levels / (mean or 1), _LOWEST)) if is_counts else levels - mean
