"""The spatial correlation of each cluster."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm import get
from srgmm._adata.container import get_table, loaded
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_choice

from ._docs import with_shared_docs
from ._figure import CORRELATION_COLORS
from ._fit import cluster_titles, has_structure, stored_maps
from ._maps.sheet import Style, bulk_limits, draw_maps

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_OFF_AND_ON = "RdBu_r"
_LEAST_TOP = 0.02  # of a panel's own scale, so that a program which is not spatial stays pale


@with_shared_docs
def spatial_correlation(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    spot: str | int | None = None,
    scope: Literal["global", "local"] = "global",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Map how strongly each spot is correlated with the rest of the tissue, in each cluster.

    The colour is the paper's ρ: the median, over the other spots of the section, of the absolute
    correlation with them. For a program it is high both where that is clearly on and where it is clearly off.
    So it is drawn in red where the program is above its mean, and in blue where it is below; the borders
    are pale. Each cluster and section has a panel. Three-dimensional tissue is seen along its last axis.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`.
    $key
    clusters
        The clusters to draw. By default, all, family by family.
    spot
        A name or a position in ``obs``. Ring that spot, and map its signed correlation with every other
        spot of its section instead of ρ.
    scope
        `"global"` draws ρ. `"local"` draws :func:`srgmm.get.local_correlation`, which shows where the genes
        vary smoothly and where from spot to spot.
    $gene_symbols
    $table_key
    img
        Whether to draw the tissue image under the spots, if there is one; or the name of a SpatialData's
        image.
    size
        The width of a spot, where 1 tiles the tissue. By default 1, or 0.8 over an image.
    cmap
        A colour map for ρ itself, which then looks the same on and off. Spots without a value are grey.
    vmin, vmax
        The ends of one colour scale for all panels; with `vmin`, ρ is drawn as with `cmap`. By default
        each program's ρ has a scale of its own, since
        that of a rare program is far lower. Otherwise it spans the 1st to 99th percentile or, with `spot`, is
        centred on 0 and reaches the strongest correlation with another spot.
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
    >>> axes = sg.pl.spatial_correlation(adata, show=False)
    >>> len(axes)
    4
    >>> ax = sg.pl.spatial_correlation(adata, clusters="0", spot=100, show=False)
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    slots.require_own_fit(table, "covariances")
    titles = cluster_titles(table, slots, gene_symbols, clusters)
    layout = fitted_layout(adata, table, slots)
    check_choice("scope", scope, ("global", "local"))
    captions = own_limits = None
    if scope == "local":
        if spot is not None:
            raise ValueError("`spot` draws one spot's correlation with all others. Leave out it or `scope`.")
        local = get.local_correlation(adata, list(titles), key=key, table_key=table_key)
        maps = {title: local[cluster].to_numpy() for cluster, title in titles.items()}
        marked, label, limits = None, "Correlation with neighbours", bulk_limits(*maps.values())
        captions = ["" if has_structure(x) else "flat: the data show no variation" for x in maps.values()]
    elif spot is None:
        maps = stored_maps(table, titles, slots.correlation)
        marked, label, limits = None, "Median absolute correlation, ρ", bulk_limits(*maps.values())
        if slots.regions in table.obsm and vmin is None and vmax is None:
            own_limits = [(0.0, max(bulk_limits(x, top=99.7)[1], _LEAST_TOP)) for x in maps.values()]
            captions, limits = [f"ρ from 0 to {high:.2f}" for _, high in own_limits], own_limits[0]
        if slots.regions in table.obsm and vmin is None and cmap is None:
            regions, labels = np.asarray(loaded(table.obsm[slots.regions])), slots.clusters(table)
            maps = {title: maps[title] * np.sign(regions[:, labels.index(k)]) for k, title in titles.items()}
            own_limits = own_limits and [(-high, high) for _, high in own_limits]
            top = limits[1] if vmax is None else vmax
            label, limits, cmap = "ρ, by whether the program is on or off", (-top, top), _OFF_AND_ON
    else:
        maps = {
            title: get.correlation(table, cluster, spot, key=key).to_numpy()
            for cluster, title in titles.items()
        }
        marked = table.obs_names.get_loc(spot) if isinstance(spot, str) else range(table.n_obs)[spot]
        if layout.sections[marked] < 0:
            raise ValueError(f"The spot {spot!r} has no coordinates or no section. Choose another `spot`.")
        others = np.delete([*maps.values()], marked, axis=1)
        reach = np.nanmax(np.abs(others), initial=0) or 1
        label, limits = "Correlation with the ringed spot", (-reach, reach)
    cmap = cmap or (CORRELATION_COLORS if spot is None else "coolwarm")
    style = Style(img, size, cmap, ncols, show, ax, return_fig, vmin, vmax)
    return draw_maps(
        adata,
        table,
        layout,
        maps,
        style,
        label=label,
        limits=limits,
        marked=marked,
        captions=captions,
        own_limits=own_limits,
    )
