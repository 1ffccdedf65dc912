"""The log posterior along each start."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srgmm._adata.container import get_table
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._figure import finish, grid, style_curves

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data


@with_shared_docs
def convergence(
    adata: Data,
    key: str = "srgmm",
    *,
    n_clusters: int | None = None,
    table_key: str | None = None,
    show: bool | None = None,
    ax: Axes | None = None,
    return_fig: bool = False,
) -> Figure | Axes | None:
    """Plot the log posterior at each iteration of each start, with the kept start in colour.

    A dot ends each line. Starts that fall behind are dropped early, so their lines are short. Where the
    search ran on a sample of the spots, only the final run on all of them is drawn. Programs have no
    random starts, so their plot is the rounds of one search, and then any step to the number that was asked
    for.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`.
    $key
    n_clusters
        The candidate whose starts to draw. By default, the one that was chosen.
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
    >>> sg.pl.convergence(adata, show=False).get_ylabel()
    'Log posterior'
    """
    summary = Slots(key).require_own_fit(get_table(adata, table_key, key), "search")
    trace, kept = summary["trace"], summary["best_start"]
    candidates, n_spots = (trace.groupby("start")[column].last() for column in ("n_clusters", "n_spots"))
    n_clusters = candidates[kept] if n_clusters is None else n_clusters
    starts = candidates.index[candidates == n_clusters]
    if starts.empty:
        tried = ", ".join(map(str, sorted(set(candidates))))
        raise ValueError(f"No start had {n_clusters!r} clusters. Set `n_clusters` to one of {tried}.")

    # Log posteriors on a sample of the spots cannot be compared with those on all of them.
    starts = starts[n_spots[starts] == n_spots[starts].max()]

    fig, (axis,) = grid(1, ax=ax, panel=(4.8, 3.4))
    axis.set_ylabel("Log posterior")
    style_curves(axis)
    outcome = "converged" if summary["converged"] else "not converged"
    if summary["params"].get("cluster_by") == "pattern":
        _draw_rounds(axis, trace[trace["start"] <= starts.max()], outcome)
    else:
        _draw_starts(axis, trace[trace["start"].isin(starts)], kept, outcome)
        axis.set(xlabel="Iteration", title=f"K = {n_clusters}")
    return finish(fig, axis, show=show, return_fig=return_fig, ax=ax)


def _draw_rounds(axis: Axes, trace: pd.DataFrame, outcome: str) -> None:
    """Begin with no program, whose log posterior is 0 by definition."""
    values = [0, *trace["log_posterior"]]
    axis.plot(values, color="C0", linewidth=2, marker="o", markersize=4)
    title = f"K = {trace['n_clusters'].iloc[-1]}, {outcome}"
    axis.set(xlabel="Step of the search, from no program", title=title)


def _draw_starts(axis: Axes, trace: pd.DataFrame, kept: int, outcome: str) -> None:
    legend = {}
    for start, rows in trace.groupby("start"):
        is_kept = start == kept
        (line,) = axis.plot(
            rows["iteration"].to_numpy(),
            rows["log_posterior"].to_numpy(),
            color="C0" if is_kept else "darkgray",
            linewidth=2 if is_kept else 1,
            zorder=3 if is_kept else 2,
            marker="o",
            markersize=4,
            markevery=[len(rows) - 1],
        )
        legend[f"Kept start ({outcome})" if is_kept else "Other starts"] = line
    axis.legend([legend[name] for name in sorted(legend)], sorted(legend), frameon=False, loc="best")
