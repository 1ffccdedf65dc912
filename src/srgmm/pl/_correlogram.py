"""Each cluster's correlation by distance."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np

from srgmm import get
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import Unit, short_names
from srgmm._adata.stored.names import shown_clusters
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._figure import finish, plain, small_multiples, style_distances, text_inches

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_LINE = 27  # letters


@with_shared_docs
def correlogram(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    gene_symbols: str | None = None,
    table_key: str | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw how each cluster's correlation between two spots falls with their distance.

    The band is two standard errors. The dashed line is the range, with its 90% interval in grey. A curve that
    starts near 1 is a program of regions, and one that starts low is a program of scattered cells.

    Parameters
    ----------
    $adata
    $key
    clusters
        One label or name, or several. By default, all, family by family.
    $gene_symbols
    $table_key
    ncols
        The number of panels in a row.
    $show
    ax
        One axes for each cluster.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> len(sg.pl.correlogram(adata, show=False))
    4
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    curves = get.correlogram(adata, clusters, key=key, table_key=table_key)
    labels = shown_clusters(table, slots, clusters)
    facts = slots.summary(table)["clusters"].rename(index=str)
    names = short_names(table, slots, gene_symbols, width=24)
    unit = Unit.of(table, slots)
    limits = curves["distance"].agg(["min", "max"]).to_numpy() * unit.factor * [0.7, 1.2]
    titles = [_title(f"{k}: {names[k]}", unit.describe_range(facts.loc[k], interval=False)) for k in labels]
    room = {"left": 0.6, "top": text_inches(titles, 9)[1] + 0.2, "bottom": 0.45}
    fig, axes = small_multiples(len(labels), ax=ax, ncols=ncols, size=(1.8, 1.3), **room)
    for axis, label, title in zip(axes, labels, titles, strict=True):
        curve, own = curves[curves["cluster"] == label], facts.loc[label]
        x, y, error = curve["distance"] * unit.factor, curve["correlation"], curve["error"]
        axis.plot(x, y, color="C0", marker="o", markersize=3)
        axis.fill_between(x, y - 2 * error, y + 2 * error, color="C0", alpha=0.2, linewidth=0)
        if np.isfinite(own.get("range", np.nan)):
            axis.axvline(own["range"] * unit.factor, color="0.3", linestyle="--", linewidth=1)
        if np.isfinite(own.get("range_high", np.nan)):
            low, high = own["range_low"] * unit.factor, own["range_high"] * unit.factor
            axis.axvspan(low, high, color="0.92", zorder=0, linewidth=0)
        axis.set_title(plain(title), size=9, y=1)
        axis.set(xlim=limits, ylim=(-0.3, 1.05), yticks=[0, 0.5, 1])
        style_distances(axis, unit.name)
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def _title(name: str, reach: str) -> str:
    reach = reach.replace(": ", ":\n") if len(reach) > _LINE else reach
    return f"{textwrap.fill(name, _LINE)}\n{reach}".strip()
