from __future__ import annotations

import textwrap
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from srgmm import get
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import cluster_word
from srgmm._adata.stored.names import by_family, technical_last
from srgmm._adata.stored.slots import Slots
from srgmm._text import clipped

from ._figure import CORRELATION_COLORS, finish, grid, plain, text_inches
from ._terms import readable

if TYPE_CHECKING:
    from collections.abc import Iterable

    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_LARGEST_DOT = 220  # points²
_FONT_SIZE = 9
_MOST_EMPTY = 10  # of more clusters, only those with a dot get a column


def enrichment(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    n_top: int | None = 5,
    max_pval_adj: float = 0.05,
    collection: str | None = None,
    cmap: str | Colormap = CORRELATION_COLORS,
    table_key: str | None = None,
    ax: Axes | None = None,
    show: bool | None = None,
    return_fig: bool = False,
) -> Figure | Axes | None:
    """Draw the enriched gene sets of each cluster as a dot plot.

    A dot is a significant test. Its area is the number of the cluster's genes in the set, and its colour is
    the adjusted p-value. If nothing is significant, the plot says so. Of more than ten clusters, only those
    with a dot are shown, unless `clusters` names them.

    Parameters
    ----------
    adata
        An AnnData or a SpatialData, after :func:`srgmm.tl.hallmark_enrichment`.
    key
        The column of ``var`` that was tested.
    clusters
        The labels or names to show. By default, all, family by family.
    n_top
        The most sets that each cluster adds to the rows. ``None`` is all.
    max_pval_adj
        The largest adjusted p-value that gets a dot.
    collection
        As in :func:`srgmm.get.enrichment`.
    cmap
        The colour map.
    table_key
        The table of a SpatialData. Optional if it has only one.
    ax
        The axes to draw into.
    show
        Show the figure. By default, follow ``scanpy.settings.autoshow`` unless `ax` is given.
    return_fig
        Return the figure, and do not show it.

    Returns
    -------
    The figure if `return_fig`, else the axes if the figure is not shown.

    Examples
    --------
    >>> adata = sg.datasets.simulated_tissue()
    >>> sg.tl.hallmark_enrichment(adata, "true_cluster")
    >>> ax = sg.pl.enrichment(adata, "true_cluster", show=False)
    >>> ax.get_yticklabels()[0].get_text()
    'E2F targets'
    """
    import matplotlib.pyplot as plt

    colormap = plt.get_cmap(cmap)
    read = partial(get.enrichment, adata, clusters, key=key, collection=collection, table_key=table_key)
    tests, top = read(max_pval_adj=None), read(max_pval_adj=max_pval_adj, n_top=n_top)
    table, slots = get_table(adata, table_key, key), Slots(key)
    arrange = by_family if clusters is None else technical_last
    labels = arrange(list(tests["cluster"].unique()), table, slots)
    terms = list(
        top.sort_values("cluster", key=lambda x: x.map(labels.index), kind="stable")["term"].unique()
    )
    n_all, named = len(labels), slots.names(table)
    if clusters is None and n_all > _MOST_EMPTY:
        labels = [label for label in labels if label in set(top["cluster"])]
    ticks = [k if named.get(k, k) == k else clipped(f"{k}: {named[k]}", 45) for k in labels]
    names = [textwrap.fill(readable(term), 45, max_lines=2, placeholder="…") for term in terms]

    fig, (axes,) = grid(1, ax=ax, panel=_figure_size(names, ticks))
    if terms:
        significant = tests[tests["term"].isin(terms) & (tests["pval_adj"] <= max_pval_adj)]
        _draw_grid(axes, names, ticks)
        word = cluster_word(table, slots) if slots.has_fit(table) else "cluster"
        n_others = n_all - len(labels)
        rest = f" ({n_others} {'other has' if n_others == 1 else 'others have'} no enriched set)" * bool(
            n_others
        )
        axes.set_xlabel(f"Gene {word}{rest}", fontsize=_FONT_SIZE)
        _draw_dots(axes, significant, terms, labels, colormap, max_pval_adj)
    else:
        message = f"No gene set is significant\n(adjusted p ≤ {max_pval_adj:g})"
        if tests.empty:
            message = "No gene set had enough\nof these genes to be tested"
        axes.text(0.5, 0.5, message, ha="center", va="center", transform=axes.transAxes)
        axes.set_axis_off()
    return finish(fig, axes, show=show, return_fig=return_fig, ax=ax)


def _figure_size(names: list[str], labels: list[str]) -> tuple[float, float]:
    slanted = 0.71 * text_inches(labels, _FONT_SIZE)[0]
    left = max(text_inches(names, _FONT_SIZE)[0], slanted)
    return left + max(0.4 * len(labels), 2.4) + 1.4, max(0.32 * len(names) + 0.8, 3.2) + slanted


def _draw_grid(ax: Axes, names: list[str], labels: list[str]) -> None:
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if max(map(len, labels)) > 4 else {}
    ax.set_xticks(range(len(labels)))
    ax.set_xticklabels(list(map(plain, labels)), fontdict=slant)
    ax.set_yticks(range(len(names)), list(map(plain, names)))
    ax.set(xlim=(-0.6, len(labels) - 0.4), ylim=(len(names) - 0.4, -0.6), axisbelow=True)
    ax.tick_params(length=0, labelsize=_FONT_SIZE)
    ax.grid(True, color="0.9", linewidth=0.6)


def _draw_dots(
    ax: Axes, tests: pd.DataFrame, terms: list[str], labels: list[str], cmap: Colormap, max_pval_adj: float
) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.transforms import ScaledTranslation

    strength = -np.log10(tests["pval_adj"].clip(lower=np.finfo(float).tiny))
    threshold = -np.log10(max_pval_adj)
    largest = max(tests["overlap"].max(), 1)
    dots = ax.scatter(
        tests["cluster"].map(labels.index),
        tests["term"].map(terms.index),
        s=tests["overlap"] * _LARGEST_DOT / largest,
        c=strength,
        cmap=cmap,
        vmin=threshold,
        vmax=max(strength.max(), threshold + 1),
        edgecolors="0.2",
        linewidths=0.5,
    )
    # The two keys have a fixed size in inches, and hang from the upper right corner.
    inches = ax.figure.dpi_scale_trans + ScaledTranslation(1, 1, ax.transAxes)  # type: ignore[arg-type]
    bar = ax.figure.colorbar(dots, cax=ax.inset_axes((0.2, -1.2, 0.12, 1.15), transform=inches))
    bar.set_label(r"$-\log_{10}$ adjusted p", fontsize=_FONT_SIZE)
    bar.ax.tick_params(labelsize=_FONT_SIZE)
    counts = np.unique(np.ceil(largest * np.array([0.2, 0.5, 1])).astype(int))
    sizes = np.sqrt(counts * _LARGEST_DOT / largest)
    ax.legend(
        [Line2D([], [], linestyle="", marker="o", markersize=size, color="0.6") for size in sizes],
        list(map(str, counts)),
        title="Genes",
        loc="upper left",
        bbox_to_anchor=(0.05, -1.3),
        bbox_transform=inches,
        frameon=False,
        labelspacing=0.9,
        fontsize=_FONT_SIZE,
        title_fontsize=_FONT_SIZE,
    )
