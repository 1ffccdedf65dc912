"""Each program's level in each group of spots."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm._adata.columns import obs_column
from srgmm._adata.container import get_table
from srgmm._adata.design.covariates import is_number
from srgmm._adata.stored.clusters import is_background
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.maps import mean_levels, read_maps, spot_weights
from srgmm._adata.stored.names import shown_clusters
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._figure import finish, plain, small_multiples, text_inches
from ._fit import is_of_counts

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data
    from srgmm._engine.compute.arrays import Floats, Ints

_MOST_GROUPS = 100
_INCHES_A_GROUP = 0.16


@with_shared_docs
def levels(
    adata: Data,
    groupby: str,
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    key: str = "srgmm",
    gene_symbols: str | None = None,
    ncols: int | None = None,
    table_key: str | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw each program's level in each group of spots: time points, conditions, regions or cell types.

    A bar is the program's counts per 10,000 over all spots of the group. If a group has several sections,
    each is a dot. Nothing is tested, so one section a group is enough; :func:`srgmm.tl.compare` tests.

    Parameters
    ----------
    $adata
    groupby
        A column of `obs`. The groups are in the order of its categories, or else sorted.
    clusters
        One label or name, or several. By default all programs, family by family.
    $key
    $gene_symbols
    ncols
        The number of panels in a row.
    $table_key
    $show
    ax
        One axes for each program.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> study = sg.tl.project(sg.datasets.simulated_study(), adata, library_key="sample", copy=True)
    >>> len(sg.pl.levels(study, "condition", show=False))
    4
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    groups = _read_groups(table, groupby)
    labels = slots.clusters(table)
    shown = shown_clusters(table, slots, clusters)
    if clusters is None and not (background := is_background(table, slots)).all():
        shown = [label for label in shown if not background[labels.index(label)]]
    values = read_maps(adata, table, slots, "level")
    weights = spot_weights(adata, table, slots) * (groups.codes >= 0)
    sections = fitted_layout(adata, table, slots).sections
    pairs, pieces = np.unique(sections * len(groups.categories) + groups.codes, return_inverse=True)
    of_pieces = pairs % len(groups.categories)

    ticks, names = list(map(plain, groups.categories)), short_names(table, slots, gene_symbols)
    width, tick_width = max(1.9, 0.6 + _INCHES_A_GROUP * len(ticks)), text_inches(ticks, 8)[0]
    is_turned = (tick_width + 0.08) * len(ticks) > width - 0.5
    titles = [textwrap.fill(f"{label}: {names[label]}", int(13 * width)) for label in shown]
    room = {
        "left": 0.65,
        "top": text_inches(titles, 8)[1] + 0.2,
        "bottom": 0.15 + (tick_width if is_turned else 0.15),
    }
    fig, axes = small_multiples(len(shown), ax=ax, ncols=ncols, size=(width - 0.5, 1.15), **room)
    for axis, label, title in zip(axes, shown, titles, strict=True):
        own = values[:, labels.index(label)]
        axis.bar(
            range(len(ticks)), mean_levels(own, weights, groups.codes.clip(0), len(ticks)), color="#9db8d6"
        )
        _draw_sections(axis, mean_levels(own, weights, pieces, len(pairs)), of_pieces)
        axis.set_xticks(range(len(ticks)), ticks, rotation=90 * is_turned)
        axis.set_title(plain(title), size=8, y=1)
        axis.tick_params(labelsize=8)
        axis.spines[["top", "right"]].set_visible(False)
        if ax is not None or axis.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axis.set_ylabel("Counts per 10,000" if is_of_counts(table, slots) else "Level", size=8)
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def _read_groups(adata: AnnData, groupby: str) -> pd.Categorical:
    column = obs_column(adata, groupby, "groupby")
    groups = pd.Categorical(column).remove_unused_categories()
    if not 0 < len(groups.categories) <= _MOST_GROUPS:
        way_out = "Cut it into ranges with `pandas.cut`." if is_number(column) else "Choose another column."
        raise ValueError(
            f"obs[{groupby!r}] has {len(groups.categories):,} different values, and `groupby` takes 1 to "
            f"{_MOST_GROUPS}. {way_out}"
        )
    return groups


def _draw_sections(ax: Axes, means: Floats, groups: Ints) -> None:
    """Spread the sections of each group over its bar, if any group has several."""
    dots = pd.DataFrame({"mean": means, "group": groups}).dropna()
    by_group = dots.groupby("group")["mean"]
    if len(dots) > by_group.ngroups:
        offsets = 0.6 * ((by_group.cumcount() + 0.5) / by_group.transform("size") - 0.5)
        ax.plot(dots["group"] + offsets, dots["mean"], "o", color="0.15", markersize=2.5, markeredgewidth=0)
