"""A first look at the expression, before any fit."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm._adata.container import get_table
from srgmm._adata.design.covariates import Sections, read_design
from srgmm._adata.expression.gene_choice import UNSET
from srgmm._adata.expression.values import read_expression
from srgmm._adata.positions.coordinates import SPATIAL, read_layout

from ._docs import with_shared_docs
from ._figure import CORRELATION_COLORS
from ._maps.sheet import Style, bulk_limits, draw_maps
from ._spot_statistics import spot_statistics

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import ArrayLike, NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.expression.gene_choice import Unset

_TITLES = ("Mean", "Standard deviation", "Correlation with neighbours")


@with_shared_docs
def spot_summary(
    adata: Data,
    *,
    layer: str | None = None,
    transform: Literal["auto", "deviance"] | None = "auto",
    mask_var: ArrayLike | str | Unset | None = UNSET,
    n_top_genes: int | Literal["auto"] | None = "auto",
    spatial_key: str = SPATIAL,
    library_key: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    cmap: str | Colormap = CORRELATION_COLORS,
    vmin: float | None = None,
    vmax: float | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Map each spot's mean, standard deviation and correlation with its neighbours, taken over genes.

    This is Figure 1 of the paper. It needs no fit, and shows the values that :func:`srgmm.tl.srgmm` would
    model given the same options. The correlation is Pearson's, averaged over up to eight nearest spots of
    the same section with weights inverse to their distance. Each statistic is rescaled so that its 1st
    percentile is 0 and its 99th is 1.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData`.
    layer, transform, mask_var, n_top_genes
        Which values and genes to use, as in :func:`srgmm.tl.srgmm`.
    spatial_key
        The entry of ``obsm`` with the coordinates.
    library_key
        The column of ``obs`` with each spot's section.
    $table_key
    img
        Whether to draw the tissue image under the spots, if there is one; or the name of a SpatialData's
        image.
    size
        The width of a spot, where 1 tiles the tissue. By default 1, or 0.8 over an image.
    cmap
        The colour map. Spots without a value are grey.
    vmin, vmax
        The ends of the colour scale. By default, 0 and 1.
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
    >>> axes = sg.pl.spot_summary(adata, show=False)
    >>> [ax.get_title() for ax in axes]
    ['Mean', 'Standard deviation', 'Correlation with neighbours']
    """
    table = get_table(adata, table_key)
    layout = read_layout(adata, table, spatial_key=spatial_key, library_key=library_key)
    expression = read_expression(
        table,
        read_design(table, Sections.of(layout)),
        layer=layer,
        transform=transform,
        mask_var=mask_var,
        n_top_genes=n_top_genes,
    )
    expression.announce(table, layout)
    spots = expression.spots
    statistics = np.full((len(_TITLES), table.n_obs), np.nan)
    statistics[:, spots] = spot_statistics(
        expression.to_dense(), layout.coordinates[spots], layout.sections[spots]
    )
    maps = dict(zip(_TITLES, map(_rescaled, statistics), strict=True))
    style = Style(img, size, cmap, ncols, show, ax, return_fig, vmin, vmax)
    return draw_maps(adata, table, layout, maps, style, label="Rescaled value")


def _rescaled(values: NDArray[np.float64]) -> NDArray[np.float64]:
    low, high = bulk_limits(values)
    return (values - low) / (high - low or 1)
