"""Programs and genes by the distance from the edge of the nearest structure."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from srgmm import get
from srgmm._adata.columns import shown_names
from srgmm._adata.container import get_table
from srgmm._adata.design.covariates import as_list
from srgmm._adata.stored.display import Unit, short_names
from srgmm._adata.stored.slots import Slots
from srgmm._logging import examples

from ._captions import SIGNIFICANT
from ._docs import with_shared_docs
from ._figure import LEVEL_COLORS, finish, grid, plain, text_inches
from ._fit import is_of_counts

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_MOST_CURVES = 8
_LINEAR_UP_TO = 4  # spacings; beyond, the axis of distance is logarithmic
_INCHES_A_ROW = 0.155


@with_shared_docs
def by_distance(
    adata: Data,
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    genes: str | Sequence[str] | None = None,
    key: str = "srgmm",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw the curves of :func:`srgmm.tl.by_distance`, each with its 95% interval.

    More than eight make a heat map for each group, with the rows in the order of their peaks. Each row runs
    from 0 to its highest level, and its name is grey if its test is not significant.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with that result.
    clusters
        One label or name, or several. By default all programs, unless `genes` are given.
    genes
        One gene or several.
    $key
    $gene_symbols
    $table_key
    ncols
        The number of panels in a row.
    $show
    ax
        One axes for each curve, or for each heat map.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> sg.tl.structures(adata, "0")
    >>> sg.tl.by_distance(adata)
    >>> len(sg.pl.by_distance(adata, show=False))
    4
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    tests, curves = _read(table, slots, clusters, as_list(genes), gene_symbols)
    unit, params = Unit.of(table, slots), table.uns[slots.params_of(slots.by_distance)]
    curves = curves.assign(distance=curves["distance"] * unit.factor, group=curves.get("group", ""))
    is_counts, n_groups = is_of_counts(table, slots), curves["group"].nunique()
    if len(tests) <= _MOST_CURVES:
        fig, axes = grid(len(tests), ax=ax, panel=(2.9, 2.3), ncols=ncols)
        for axis, (title, test) in zip(axes, tests.iterrows(), strict=True):
            _draw_curves(axis, curves.loc[[title]], is_counts=is_counts)
            verdict = _verdict(test["pval_adj"], is_between="groupby" in params)
            axis.set_title(plain(f"{textwrap.fill(str(title), 36)}\n{verdict}"), size=8)
        if n_groups > 1:
            axes[0].legend(frameon=False, fontsize=7)
    else:
        tests = tests.sort_values(["peak", "fold"], ascending=[True, False], kind="stable")
        margin = text_inches(tests.index, 7)[0] + 0.9
        panel = 3.8, 1 + _INCHES_A_ROW * len(tests)
        fig, axes = grid(n_groups, ax=ax, panel=panel, ncols=ncols or n_groups, margin=margin)
        _draw_heat_maps(axes, tests, curves, is_counts=is_counts)
    for axis in axes:
        _style_distances(axis, curves["distance"], _LINEAR_UP_TO * params["spacing"] * unit.factor, unit)
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def _read(
    adata: AnnData,
    slots: Slots,
    clusters: str | int | Iterable[str | int] | None,
    genes: list[str],
    gene_symbols: str | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the tests and the curves that are to be drawn, indexed by their titles."""
    wanted: dict[bool, dict[str, str]] = {}
    if clusters is not None or not genes:
        names = short_names(adata, slots, gene_symbols)
        wanted[False] = {label: f"{label}: {names[label]}" for label in slots.clusters(adata, clusters)}
    if genes:
        known = dict(zip(shown_names(adata, gene_symbols), adata.var_names, strict=True))
        wanted[True] = {known.get(gene, gene): str(gene) for gene in genes}
    parts = []
    for of_genes, titles in wanted.items():
        found = [get.by_distance(adata, genes=of_genes, curves=x, key=slots.key) for x in (False, True)]
        absent = [title for name, title in titles.items() if name not in found[0].index]
        if absent and (of_genes or clusters is not None):
            raise KeyError(
                f"There is no curve of {examples(absent)}. Name programs in `clusters`, and in `genes` those "
                "of `var_names` that have counts."
            )
        present = [name for name in titles if name in found[0].index]
        parts.append([own.loc[present].rename(index=titles) for own in found])
    tests, curves = map(pd.concat, zip(*parts, strict=True))
    return tests[~tests.index.duplicated()], curves


def _verdict(pvalue: float, *, is_between: bool) -> str:
    if np.isnan(pvalue):
        return "not tested"
    return f"{'between groups, ' * is_between}adj. p = {pvalue:.2g}"


def _draw_curves(ax: Axes, curves: pd.DataFrame, *, is_counts: bool) -> None:
    for index, (group, own) in enumerate(curves.dropna(subset="level").groupby("group", observed=True)):
        ax.plot(own["distance"], own["level"], ".-", color=f"C{index}", markersize=4, label=plain(group))
        ax.fill_between(own["distance"], own["low"], own["high"], color=f"C{index}", alpha=0.2, linewidth=0)
    if is_counts and (top := curves["level"].max()) > 0:
        ax.set_ylim(0, 1.05 * np.fmin(np.fmax(curves["high"].max(), top), 1.6 * top))
    ax.set_ylabel("Counts per 10,000" if is_counts else "Level", size=8)
    ax.spines[["top", "right"]].set_visible(False)


def _draw_heat_maps(axes: list[Axes], tests: pd.DataFrame, curves: pd.DataFrame, *, is_counts: bool) -> None:
    levels = curves.rename_axis("title").set_index(["group", "distance"], append=True)["level"]
    levels = levels - (0 if is_counts else levels.groupby("title").transform("min"))
    levels = levels / levels.groupby("title").transform("max")
    for axis, (group, own) in zip(axes, levels.groupby("group", observed=True), strict=True):
        rows = own.droplevel("group").unstack().loc[tests.index]
        mesh = axis.pcolormesh(rows.columns, range(len(rows)), rows, cmap=LEVEL_COLORS, vmin=0, vmax=1)
        axis.set_yticks(range(len(rows)), [plain(title) * (axis is axes[0]) for title in rows.index], size=7)
        axis.set_ylim(len(rows) - 0.5, -0.5)
        axis.tick_params(axis="y", length=0)
        axis.set_title(plain(group), size=9)
    for tick, pvalue in zip(axes[0].get_yticklabels(), tests["pval_adj"], strict=True):
        tick.set_color("0.55" if pvalue > SIGNIFICANT else "black")
    bar = axes[0].figure.colorbar(mesh, ax=axes, shrink=min(1, 12 / len(tests)), aspect=14, pad=0.02)
    bar.set_label("Level, over its highest", size=8)
    bar.ax.tick_params(labelsize=7)


def _style_distances(ax: Axes, distances: pd.Series, linear: float, unit: Unit) -> None:
    """Give most room to the edge, and mark it."""
    from matplotlib.ticker import NullLocator

    low, high = min(distances.min(), 0), max(distances.max(), 0)
    ax.set_xscale("function", functions=(lambda x: np.arcsinh(x / linear), lambda x: np.sinh(x) * linear))
    first = np.floor(np.log10(linear))
    rounds = np.outer(10 ** np.arange(first - 1, first + 5), [1, 2, 5]).ravel()
    least_gap, ticks = np.ptp(np.arcsinh(np.array([low, high]) / linear)) / 7, [0.0]
    for tick in rounds:
        if np.arcsinh(tick / linear) - np.arcsinh(ticks[-1] / linear) >= least_gap:
            ticks.append(tick)
    ax.set_xticks([tick for tick in [*-np.array(ticks[:0:-1]), *ticks] if low <= tick <= high])
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlim(low, high)
    ax.axvline(0, color="0.5", linewidth=0.8, linestyle="--")
    ax.set_xlabel(f"← inside    Distance from the edge, {unit.name}    outside →", size=7)
    ax.tick_params(axis="x", labelsize=7)
    if ax.get_ylabel():
        ax.tick_params(axis="y", labelsize=7)
