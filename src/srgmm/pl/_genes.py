"""Maps of single genes."""

from __future__ import annotations

from difflib import get_close_matches
from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.container import get_table
from srgmm._adata.stored.clusters import is_background, labels_and_weights
from srgmm._adata.stored.display import ranked_genes, shown_names
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.writing import spread
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._logging import examples
from srgmm._options import check_integer

from ._fit import cluster_titles, low_to_high, program_maps, read_genes
from ._maps.panels import Style, draw_maps

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data


def genes(
    adata: Data,
    genes: str | Iterable[str] | None = None,
    *,
    cluster: str | int | None = None,
    n_top: int = 5,
    denoise: bool = True,
    key: str = "srgmm",
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    cmap: str | Colormap = "magma_r",
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw the maps of some genes, or of a cluster's top genes beside its own map.

    A gene is drawn as the fit saw it: relative to each spot's depth and to the mean of the section, and
    without any covariates. Each map has a colour scale of its own.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.
    genes
        One name or several. By default, the top genes of `cluster`.
    cluster
        A label. Its map comes first.
    n_top
        How many of its genes to draw.
    denoise
        Whether to shrink each scale of a gene's map by its share of noise. Sparse counts are unreadable
        without.
    key
        The `key_added` of the fit.
    table_key
        The table of a SpatialData that has several.
    img, size, cmap, ncols
        As in :func:`srgmm.pl.spatial_mean`.
    show
        Whether to show the figure. By default, if ``scanpy.settings.autoshow`` is set and `ax` is not.
    ax
        One axes for each panel.
    return_fig
        Whether to return the figure instead of showing it.

    Returns
    -------
    The figure if `return_fig`; otherwise the axes if the figure is not shown; otherwise `None`.

    Examples
    --------
    >>> len(sg.pl.genes(adata, cluster="0", n_top=3, show=False))
    4
    """
    from srgmm._engine.scales.genes import gene_maps

    table, slots = get_table(adata, table_key), Slots(key)
    if genes is None and cluster is None:
        raise ValueError("Name some `genes`, or a `cluster` whose top genes to draw.")
    maps, names, clusters = {}, shown_names(table), slots.clusters(table)
    for label, title in ({} if cluster is None else cluster_titles(table, slots, str(cluster))).items():
        maps[title] = program_maps(table, slots)[label]
    if genes is None:
        positions = ranked_genes(table, slots)[str(cluster)][: check_integer("n_top", n_top)]
    else:
        wanted = dict.fromkeys([genes] if isinstance(genes, str) else genes)
        positions = np.array([_position(table, names, name) for name in wanted], dtype=np.int64)
    if not len(positions):
        raise ValueError("There is no gene to draw. Name some in `genes`.")
    layout = fitted_layout(adata, table, slots)
    with use_threads(available_cores()) as threads:
        reading, spots, positions = read_genes(table, slots, layout, positions, threads)
        values = spread(gene_maps(reading, denoised=denoise), spots, table.n_obs)
    labels, in_none = labels_and_weights(table, slots)[0], np.append(is_background(table, slots), True)
    for gene, column in zip(positions, values.T, strict=True):
        home = "in no program" if in_none[labels[gene]] else f"cluster {clusters[labels[gene]]}"
        maps[f"{names[gene]}\n{home}"] = low_to_high(column)
    return draw_maps(adata, table, layout, maps, Style(img, size, cmap, ncols, show, ax, return_fig))


def _position(adata: AnnData, shown: np.ndarray, name: str) -> int:
    found = np.flatnonzero((adata.var_names == name) | (shown == name))
    if not len(found):
        spellings = {str(known).upper(): known for known in shown}
        similar = (spellings[match] for match in get_close_matches(str(name).upper(), spellings))
        raise KeyError(f"There is no gene {str(name)!r}. Similar names: {examples(similar)}.")
    return int(found[0])
