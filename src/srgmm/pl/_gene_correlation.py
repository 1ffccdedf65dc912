"""The correlations between genes, cluster by cluster."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.columns import shown_names
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import ranked_genes, short_names
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.names import technical_labels
from srgmm._adata.stored.slots import Slots
from srgmm._engine.compute.threads import available_cores, use_threads
from srgmm._options import check_integer

from ._docs import with_shared_docs
from ._figure import finish, framed, plain, text_inches
from ._fit import read_genes

if TYPE_CHECKING:
    from collections.abc import Iterable

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data
    from srgmm._engine.compute.arrays import Floats, Ints

_MOST_NAMED = 80  # genes
_LABEL_INCHES = 0.15


@with_shared_docs
def gene_correlation(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    n_top: int = 10,
    cmap: str | Colormap = "RdBu_r",
    vmax: float | None = None,
    gene_symbols: str | None = None,
    table_key: str | None = None,
    show: bool | None = None,
    ax: Axes | None = None,
    return_fig: bool = False,
) -> Figure | Axes | None:
    """Draw the correlations between the clusters' top genes, with the tree of the clusters.

    Genes are correlated at the spatial scales at which they share something, so sparse data need no binning.
    The tree is the average linkage of the clusters' sums. Technical programs come last, outside it.

    Parameters
    ----------
    $adata
    $key
    clusters
        One label or name, or several. By default, all.
    n_top
        The most genes of each cluster. Up to 80 in all are named.
    cmap
        The colour map.
    vmax
        The correlation at which the colours end. By default, that of the closer pairs within clusters.
    $gene_symbols
    $table_key
    $show
    ax
        The axes of the heat map. The tree and the colour bar are drawn beside it.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> sg.pl.gene_correlation(adata, show=False).images[0].get_array().shape
    (40, 40)
    """
    from srgmm._engine.scales.genes import gene_correlations

    table, slots = get_table(adata, table_key, key), Slots(key)
    labels, ranked = slots.clusters(table, clusters), ranked_genes(table, slots)
    top = {label: ranked[label][: check_integer("n_top", n_top)] for label in labels}
    with use_threads(available_cores()) as threads:
        reading, _, genes = read_genes(
            table, slots, fitted_layout(adata, table, slots), np.concatenate(list(top.values())), threads
        )
        correlations = gene_correlations(reading)
    blocks = {label: block for label in labels if len(block := np.flatnonzero(np.isin(genes, top[label])))}
    related = [label for label in blocks if label not in technical_labels(table, slots)] or list(blocks)
    links, tips = _tree(correlations, [blocks[label] for label in related])
    labels = [*(related[tip] for tip in tips), *(label for label in blocks if label not in related)]
    order = np.concatenate([blocks[k] for k in labels])
    bounds = np.cumsum([0, *(len(blocks[k]) for k in labels)]) - 0.5
    within = np.concatenate([correlations[np.ix_(x, x)][np.triu_indices(len(x), 1)] for x in blocks.values()])
    vmax = vmax or (max(float(np.quantile(within, 0.9)), 0.01) if len(within) else 1)

    inches = float(np.clip(max(0.22 * len(labels), 0.11 * min(len(order), _MOST_NAMED)), 3.5, 10))
    names = short_names(table, slots, gene_symbols)
    rows = [f"{label}: {names[label]}" for label in labels]
    columns = (
        list(map(str, shown_names(table, gene_symbols)[genes[order]])) if len(order) <= _MOST_NAMED else []
    )
    right, bottom = text_inches(rows, 8)[0] + 0.15, text_inches(columns, 7)[0] + 0.25
    fig, axes = framed(
        ax, (inches, inches), left=0.13 * inches + 0.1, right=right, top=0.04 * inches + 0.6, bottom=bottom
    )
    image = axes.imshow(
        correlations[np.ix_(order, order)], cmap=cmap, vmin=-vmax, vmax=vmax, interpolation="nearest"
    )
    for draw in (axes.hlines, axes.vlines):
        draw(bounds[1:-1], bounds[0], bounds[-1], color="0.3", linewidth=0.4)
    centers = (bounds[1:] + bounds[:-1]) / 2
    ticks = _spread(centers, len(order), _LABEL_INCHES / inches)
    axes.set_yticks(ticks, list(map(plain, rows)), size=8)
    axes.yaxis.tick_right()
    if columns:
        axes.set_xticks(range(len(order)), list(map(plain, columns)), size=7, rotation=90)
    else:
        axes.set_xticks(ticks, labels, size=7)
    axes.tick_params(length=0)
    _draw_tree(axes.inset_axes((-0.125, 0, 0.12, 1), sharey=axes), links, centers[np.argsort(tips)])
    bar = axes.figure.colorbar(image, cax=axes.inset_axes((0.6, 1.02, 0.4, 0.02)), location="top")
    bar.set_label("Correlation", size=9)
    bar.ax.tick_params(labelsize=8)
    bar.ax.locator_params(nbins=4)
    return finish(fig, axes, show=show, return_fig=return_fig, ax=ax)


def _spread(centers: Floats, n_rows: int, share: float) -> Floats:
    """Move labels as little as gives each its `share` of the rows, which a small cluster does not have."""
    from scipy.optimize import isotonic_regression

    height = n_rows * min(share, 1 / len(centers))
    stacked = height * (np.arange(len(centers)) + 0.5) - 0.5
    return stacked + isotonic_regression(centers - stacked).x.clip(0, n_rows - height * len(centers))


def _tree(correlations: Floats, blocks: list[Ints]) -> tuple[Floats, Ints]:
    """Return the linkage of the blocks, and their order."""
    from scipy.cluster import hierarchy

    if len(blocks) == 1:
        return np.empty((0, 4)), np.zeros(1, np.int64)
    products = np.array([[correlations[np.ix_(a, b)].sum() for b in blocks] for a in blocks])
    lengths = np.sqrt(products.diagonal()) + 1e-30
    distances = np.maximum(1 - products / lengths / lengths[:, None], 0)[np.triu_indices(len(blocks), 1)]
    links = hierarchy.linkage(distances, "average", optimal_ordering=True)
    return links, hierarchy.leaves_list(links)


def _draw_tree(ax: Axes, links: Floats, positions: Floats) -> None:
    nodes = [(0.0, position) for position in positions]
    for first, second, height, _ in links:
        (x1, y1), (x2, y2) = nodes[int(first)], nodes[int(second)]
        ax.plot([x1, height, height, x2], [y1, y1, y2, y2], color="0.3", linewidth=0.8, scaley=False)
        nodes.append((height, (y1 + y2) / 2))
    ax.set_xlim(1.03 * (nodes[-1][0] or 1), 0)
    ax.set_axis_off()
