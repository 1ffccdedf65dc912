"""The evidence for each number of clusters."""

from __future__ import annotations

from typing import TYPE_CHECKING

from srgmm._adata.container import get_table
from srgmm._adata.stored.display import cluster_word
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._figure import finish, grid, style_curves

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_CRITERIA = {
    "log_posterior": "Log posterior",
    "gain": "Gain from the\nlast {}",
    "smallest_cluster": "Genes in the\nsmallest {}",
}


@with_shared_docs
def model_selection(
    adata: Data,
    key: str = "srgmm",
    *,
    table_key: str | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | list[Axes] | None:
    """Plot the log posterior, its gain and the smallest cluster for each candidate number of clusters.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.srgmm`.
    key
        The `key_added` of the fit. It must have chosen among several numbers of clusters.
    $table_key
    ncols
        The number of panels in a row.
    $show
    ax
        The three axes to draw into.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> sg.tl.srgmm(adata, [3, 4, 5], key_added="chosen")
    >>> axes = sg.pl.model_selection(adata, "chosen", show=False)
    """
    table, slots = get_table(adata, table_key, key), Slots(key)
    summary, word = slots.require_own_fit(table, "search"), cluster_word(table, slots)
    if "selection" not in summary:
        raise ValueError(
            f"{key!r} was fitted with a fixed number of clusters, so there is no choice to plot. Run "
            "`srgmm.tl.srgmm` with `n_clusters='auto'` or a list of candidates."
        )
    selection = summary["selection"].reset_index(drop=True).sort_values("n_clusters")
    candidates = selection["n_clusters"].to_numpy()
    chosen = candidates[selection["chosen"].to_numpy(dtype=bool)][0]

    fig, axes = grid(len(_CRITERIA), ncols=ncols, ax=ax, panel=(3.4, 3))
    for axis, (column, label) in zip(axes, _CRITERIA.items(), strict=True):
        axis.plot(candidates, selection[column].to_numpy(), color="dimgray", marker="o", markersize=4)
        axis.axvline(chosen, color="C0", linestyle="--", zorder=1, label=f"Chosen: K = {chosen}")
        axis.set(
            xlabel=f"Number of {word}s, K",
            ylabel=label.format(word),
            xlim=(candidates[0] - 0.5, candidates[-1] + 0.5),
        )
        style_curves(axis)
    posterior, gain, smallest = axes
    posterior.legend(frameon=False)
    gain.axhline(0, color="lightgray", linewidth=1, zorder=0)
    smallest.set_ylim(bottom=0)
    return finish(fig, axes, show=show, return_fig=return_fig, ax=ax)
