"""Which programs lie together, next to each other, or apart."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm import get
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import Unit, short_names
from srgmm._adata.stored.names import technical_last
from srgmm._adata.stored.slots import Slots
from srgmm._options import check_choice

from ._docs import with_shared_docs
from ._figure import finish, framed, grid, plain, style_distances, text_inches

if TYPE_CHECKING:
    from collections.abc import Iterable

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_MARKS = {"together": ("#c0392b", "o"), "adjacent": ("#e69f00", "D"), "apart": ("#2c6fb0", "s")}
_CELL = 0.24  # inches
_LARGEST_MARK = 210  # points², at a correlation of 1


@with_shared_docs
def colocalization(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    pair: tuple[str | int, str | int] | None = None,
    group: str | None = None,
    gene_symbols: str | None = None,
    table_key: str | None = None,
    show: bool | None = None,
    ax: Axes | None = None,
    return_fig: bool = False,
) -> Figure | Axes | None:
    """Draw which programs lie together, next to each other or apart, or one pair's correlation by distance.

    Each related pair has a mark, whose area is its correlation. Similar programs are side by side.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.colocalization`.
    $key
    clusters
        The programs to draw. By default, all.
    pair
        Two labels. Draw their correlation by distance instead, over a band of what chance gives.
    group
        After `groupby`, the group to draw. By default the first.
    $gene_symbols
    $table_key
    $show
    ax
        The axes to draw into.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> sg.tl.colocalization(adata)
    >>> len(sg.pl.colocalization(adata, show=False).get_yticklabels())
    4
    >>> ax = sg.pl.colocalization(adata, pair=("0", "1"), show=False)
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    pairs = get.colocalization(adata, key=key, table_key=table_key)
    curves = table.uns[slots.colocalization_curves]
    groups = list(table.uns[slots.colocalization].get("group", pd.Series()).unique())
    check_choice("group", group, [*groups, None])
    if groups:
        group = groups[0] if group is None else group
        pairs, curves = (own[own["group"] == group] for own in (pairs, curves))
    labels = slots.clusters(table, pair or clusters)
    pairs = pairs[pairs["cluster"].isin(labels) & pairs["other"].isin(labels)]
    names = short_names(table, slots, gene_symbols)
    if pairs.empty or (pair is not None and len(labels) != 2):
        raise ValueError("Name two programs in `pair`, or two or more in `clusters`. The background is none.")
    titles = {label: plain(f"{label}: {name}") for label, name in names.items()}
    if pair is None:
        order = _arrange(
            pairs, [label for label in labels if (pairs[["cluster", "other"]] == label).any(axis=None)]
        )
        order = technical_last(order, table, slots)
        side = max(_CELL * len(order), 1.8)
        left = text_inches([titles[label] for label in order], 8)[0] + 0.15
        fig, axis = framed(
            ax, (side, side), left=left, right=1.2, top=0.25 + 0.15 * bool(groups), bottom=left
        )
        _draw_marks(axis, pairs, order, titles)
    else:
        fig, (axis,) = grid(1, ax=ax, panel=(4.4, 3.3))
        found = pairs.iloc[0]
        curve = curves[(curves["cluster"] == found["cluster"]) & (curves["other"] == found["other"])]
        _draw_curve(axis, curve, Unit.of(table, slots))
        verdict = f"{found['relation'].replace('none', 'no relation')}, adjusted p = {found['pval_adj']:.2g}"
        if found.get("core"):
            verdict += f"\nThe other lines {found['core']}, at r = {found['correlation']:.2f} outside it"
        axis.set_title("\n".join([*(textwrap.fill(titles[label], 50) for label in labels), verdict]), size=9)
    if groups:
        axis.set_title(f"{plain(group)}\n{axis.get_title()}".strip(), size=9)
    return finish(fig, axis, show=show, return_fig=return_fig, ax=ax)


def _arrange(pairs: pd.DataFrame, labels: list[str]) -> list[str]:
    from scipy.cluster import hierarchy

    rows, columns = (pairs[name].map(labels.index).to_numpy() for name in ("cluster", "other"))
    profiles = np.eye(len(labels))
    profiles[rows, columns] = profiles[columns, rows] = pairs["correlation"].fillna(0)
    links = hierarchy.linkage(1 - profiles[np.triu_indices(len(labels), 1)], "average", optimal_ordering=True)
    return [labels[i] for i in hierarchy.leaves_list(links)]


def _draw_marks(ax: Axes, pairs: pd.DataFrame, order: list[str], titles: dict[str, str]) -> None:
    from matplotlib.lines import Line2D

    keys = {}
    for relation, (color, marker) in _MARKS.items():
        own = pairs[pairs["relation"] == relation]
        rows, columns = (own[name].map(order.index).tolist() for name in ("cluster", "other"))
        areas = _LARGEST_MARK * (1 if marker == "o" else np.pi / 4) * own["correlation"].abs()
        ax.scatter(
            np.minimum(rows, columns), np.maximum(rows, columns), areas, color, marker=marker, linewidths=0
        )
        keys[relation] = Line2D([], [], linestyle="", marker=marker, color=color)
    for value in (0.1, 0.4, 0.8):
        size = np.sqrt(_LARGEST_MARK * value)
        keys[f"r = {value}"] = Line2D([], [], linestyle="", marker="o", markersize=size, color="0.6", mew=0)
    ax.legend(
        keys.values(),
        keys,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=8,
        labelspacing=0.8,
    )
    ax.plot([-0.5, len(order)], [-0.5, len(order)], color="0.85", linewidth=0.8, zorder=0)
    ax.set_xticks(range(len(order)), [titles[label] for label in order], size=8, rotation=90)
    ax.set_yticks(range(len(order)), [titles[label] for label in order], size=8)
    ax.set(xlim=(-0.6, len(order) - 0.4), ylim=(len(order) - 0.4, -0.6), aspect="equal", axisbelow=True)
    ax.grid(True, color="0.93", linewidth=0.6)
    ax.tick_params(length=0)
    if (pairs["relation"] == "none").all():
        ax.set_title("No pair is related beyond chance", size=9)


def _draw_curve(ax: Axes, curve: pd.DataFrame, unit: Unit) -> None:
    x, error = curve["distance"].to_numpy() * unit.factor, 2 * curve["error"]
    ax.plot(x, curve["correlation"], color="C0", marker="o", markersize=4)
    ax.fill_between(x, -error, error, color="0.9", linewidth=0, zorder=0, label="Chance")
    style_distances(ax, unit.name, linear_below=x[1])
    ax.legend(frameon=False, fontsize=8)
