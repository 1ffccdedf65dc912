"""The programs' levels and ranges, with each sample as a point."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from srgmm import get
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import Unit, short_names
from srgmm._adata.stored.names import shown_clusters
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.tables import stretch_since

from ._docs import with_shared_docs
from ._figure import finish, grid, plain, text_inches
from ._fit import is_of_counts

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_SIGNIFICANT = 0.05


@with_shared_docs
def comparison(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    measure: Literal["level", "range"] | None = None,
    gene_symbols: str | None = None,
    table_key: str | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw each sample's level and range of each program, by group, with the groups' means.

    Beside each program is its smallest adjusted p-value, in bold if that is under 0.05.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.compare`.
    $key
    clusters
        One label or name, or several. By default, all, family by family.
    measure
        By default both, side by side.
    $gene_symbols
    $table_key
    $show
    ax
        One axes for each measure.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> study = sg.tl.project(sg.datasets.simulated_study(), adata, library_key="sample", copy=True)
    >>> sg.tl.compare(study, "condition")
    >>> len(sg.pl.comparison(study, show=False))
    2
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    tests = get.comparison(adata, clusters, measure=measure, key=key, table_key=table_key)
    if tests.empty:
        raise ValueError("The background is not tested. Choose programs in `clusters`.")
    labels = [label for label in shown_clusters(table, slots, clusters) if label in set(tests["cluster"])]
    measures, values = sorted(set(tests["measure"])), table.uns[slots.comparison_samples]
    groups, names = (
        list(table.uns[slots.params_of(slots.comparison)]["groups"]),
        short_names(table, slots, gene_symbols),
    )
    unit, covariates = (
        Unit.of(table, slots),
        list(table.uns[slots.params_of(slots.comparison)].get("covariates", [])),
    )
    stretch = stretch_since(table, slots, slots.comparison)
    is_counts = is_of_counts(table, slots)
    titles = {
        "level": "Level, log2 of the ratio to the mean" if is_counts else "Level",
        "range": f"Range, {unit.name}",
    }

    rows, height = (
        [f"{label}: {names[label]}" for label in labels],
        1.2 + len(labels) * (0.12 + 0.1 * len(groups)),
    )
    fig, axes = grid(len(measures), ax=ax, panel=(3.8, height), margin=text_inches(rows, 8)[0] + 0.2)
    for axis, name in zip(axes, measures, strict=True):
        own = values[(values["measure"] == name) & values["cluster"].isin(labels)]
        own = own.assign(value=own["value"] + np.log2(unit.factor * stretch) * (name == "range"))
        _draw_samples(axis, own, labels, groups, is_logarithm=name == "range")
        pvalues = tests[tests["measure"] == name].groupby("cluster")["pval_adj"].min()
        for row, p in enumerate(pvalues[labels]):
            style = {"size": 8, "va": "center", "weight": "bold" if p < _SIGNIFICANT else "normal"}
            axis.text(
                1.02, row, "n/a" if np.isnan(p) else f"{p:.2g}", style, transform=axis.get_yaxis_transform()
            )
        axis.text(1.02, 1.0, "adj. p", size=8, va="bottom", transform=axis.transAxes)
        ticks = [plain(row) if axis is axes[0] else "" for row in rows]
        axis.set_yticks(range(len(labels)), ticks, size=8)
        axis.set_xlabel(
            titles[name] + plain(f"\nThe test allows for {', '.join(covariates)}") * bool(covariates), size=9
        )
    handles = axes[0].lines[: len(groups)]
    axes[0].legend(
        handles,
        list(map(plain, groups)),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=3,
        frameon=False,
        fontsize=8,
    )
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def _draw_samples(
    ax: Axes, values: pd.DataFrame, labels: list[str], groups: list[str], *, is_logarithm: bool
) -> None:
    from matplotlib.ticker import LogLocator, NullFormatter

    def natural(x: pd.Series) -> pd.Series:
        return 2**x if is_logarithm else x

    for index, group in enumerate(groups):
        own, offset = values[values["group"] == group], 0.7 * ((index + 0.5) / len(groups) - 0.5)
        rows = own["cluster"].astype(str).map(labels.index) + offset
        ax.plot(
            natural(own["value"]), rows, "o", color=f"C{index}", markersize=4, alpha=0.65, markeredgewidth=0
        )
        means, half = own["value"].groupby(rows).mean().dropna(), 0.35 / len(groups)
        ax.vlines(natural(means), means.index - half, means.index + half, color="0.15", linewidth=1.2)
    for row in range(0, len(labels), 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0, linewidth=0)
    if is_logarithm and values["value"].notna().any():
        ax.set_xscale("log")
        ax.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
        ax.xaxis.set_major_formatter("{x:g}")
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.tick_params(axis="x", labelsize=8)
    ax.spines[["top", "right", "left"]].set_visible(False)
