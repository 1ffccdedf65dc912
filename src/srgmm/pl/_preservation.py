"""Programs × sections: where each holds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from srgmm import get
from srgmm._adata.container import get_table
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.names import shown_clusters
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._figure import finish, grid, plain, text_inches

if TYPE_CHECKING:
    from collections.abc import Iterable

    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data

_STRONG = 15.0  # a z that the colours reach at least


@with_shared_docs
def preservation(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    cmap: str | Colormap = "Blues",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    show: bool | None = None,
    ax: Axes | None = None,
    return_fig: bool = False,
) -> Figure | Axes | None:
    """Draw how clearly each program holds in each section, with a cross where it does not.

    Untested pairs are grey. If the fit has seen only some of the sections, those are marked.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a result of
        :func:`srgmm.tl.preservation`.
    $key
    clusters
        One label or name, or several. By default, all, family by family.
    cmap
        The colour map.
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
    >>> sg.tl.preservation(adata)
    >>> sg.pl.preservation(adata, show=False).images[0].get_array().shape
    (4, 1)
    """
    import matplotlib.pyplot as plt
    from matplotlib.colors import PowerNorm
    from matplotlib.ticker import MaxNLocator

    table = get_table(adata, table_key, key)
    tests = get.preservation(adata, clusters, key=key, table_key=table_key)
    if tests.empty:
        raise ValueError("The background is not tested. Choose programs in `clusters`.")
    labels = [k for k in shown_clusters(table, Slots(key), clusters) if k in set(tests["cluster"])]
    groups, tests = list(tests["group"].unique()), tests.set_index("cluster").loc[labels]
    z, preserved, seen = (
        tests[name].to_numpy().reshape(len(labels), -1) for name in ("z", "preserved", "seen")
    )
    names = short_names(table, Slots(key), gene_symbols)
    titles = [f"{label}: {names[label]}" for label in labels]
    width = text_inches(titles, 8)[0] + np.clip(0.26 * len(groups), 1.6, 14) + 1.2
    size = width, 1.2 + text_inches(map(str, groups), 8)[0] + max(0.24 * len(labels), 1)
    fig, (axes,) = grid(1, ax=ax, panel=size)
    colors = plt.get_cmap(cmap).with_extremes(bad="0.75")
    norm = PowerNorm(0.5, 0, np.nanmax(z, initial=_STRONG), clip=True)
    image = axes.imshow(z, cmap=colors, norm=norm, aspect="auto", interpolation="nearest")
    rows, columns = np.nonzero(~preserved & ~np.isnan(z))
    axes.scatter(columns, rows, marker="x", s=14, linewidths=0.8, color="0.3")
    is_mixed = seen.any() and not seen.all()
    axes.set_yticks(range(len(labels)), list(map(plain, titles)), size=8)
    ticks = [plain(group) + " *" * bool(is_mixed and was) for group, was in zip(groups, seen[0], strict=True)]
    axes.set_xticks(range(len(groups)), ticks, size=8, rotation=90 * (max(map(len, ticks)) > 2))
    axes.tick_params(length=0)
    note = (
        "* seen by the fit" if is_mixed else "all seen by the fit" if seen.all() else "none seen by the fit"
    )
    axes.set_xlabel(f"× not preserved\n{note}", size=8)
    axes.figure.colorbar(
        image, ax=axes, label="Evidence, z", ticks=MaxNLocator(4), shrink=min(1, 10 / len(labels)), aspect=15
    )
    return finish(fig, axes, show=show, return_fig=return_fig, ax=ax)
