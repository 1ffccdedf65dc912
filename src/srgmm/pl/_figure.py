"""What every plot shares: its axes, scanpy's return convention, and text that is drawn as typed."""

from __future__ import annotations

from math import ceil
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Axes = TypeVar("_Axes")

# In both, and in every other scale of amounts, dark is high.
LEVEL_COLORS, CORRELATION_COLORS = "magma_r", "viridis_r"
_RIGHT = 0.25  # inches, for a title that is wider than its panel
_LINE_SPACING = 1.25
_HINTING = 1.08  # on a screen, letters can be a little wider than their outlines


def new_figure(width: float, height: float, layout: str = "constrained") -> Figure:
    """Open a figure of so many inches."""
    import matplotlib.pyplot as plt

    from ._saving import PaperFigure

    return plt.figure(figsize=(width, height), layout=layout, FigureClass=PaperFigure)


def grid(
    n_panels: int,
    *,
    ax: Axes | Sequence[Axes] | None,
    panel: tuple[float, float],
    ncols: int | None = None,
    margin: float = 0,
) -> tuple[Figure, list[Axes]]:
    """Return the user's axes, or new ones of `panel` inches each. `margin` is extra width."""
    if ax is not None:
        return own_axes(ax, n_panels)
    nrows, ncols = grid_shape(n_panels, ncols)
    fig = new_figure(ncols * panel[0] + margin, nrows * panel[1])
    cells = fig.add_gridspec(nrows, ncols)
    return fig, [fig.add_subplot(cells[index]) for index in range(n_panels)]


def small_multiples(
    n_panels: int,
    *,
    ax: Axes | Sequence[Axes] | None,
    ncols: int | None,
    size: tuple[float, float],
    left: float,
    top: float,
    bottom: float,
) -> tuple[Figure, list[Axes]]:
    """Return the user's axes, or new ones of `size` inches each, with so much room around each.

    They are laid out by hand, since matplotlib's own layout takes longer than all else once they are many.
    """
    if ax is not None:
        return own_axes(ax, n_panels)
    nrows, ncols = grid_shape(n_panels, ncols)
    width, height = ncols * (left + size[0]) + _RIGHT, nrows * (top + size[1] + bottom)
    fig = new_figure(width, height, "none")
    edges = {
        "left": left / width,
        "right": 1 - _RIGHT / width,
        "bottom": bottom / height,
        "top": 1 - top / height,
    }
    cells = fig.add_gridspec(nrows, ncols, wspace=left / size[0], hspace=(top + bottom) / size[1], **edges)
    return fig, [fig.add_subplot(cells[index]) for index in range(n_panels)]


def framed(
    ax: Axes | None, size: tuple[float, float], *, left: float, right: float, top: float, bottom: float
) -> tuple[Figure, Axes]:
    """Return the user's axes, or one of `size` inches with so much room around it.

    It is for axes of a fixed aspect, whose texts matplotlib's own layouts can clip.
    """
    if ax is not None:
        fig, (axes,) = own_axes(ax, 1)
        return fig, axes
    width, height = left + size[0] + right, top + size[1] + bottom
    fig = new_figure(width, height, "none")
    edges = left / width, bottom / height, (left + size[0]) / width, (bottom + size[1]) / height
    return fig, fig.add_subplot(
        fig.add_gridspec(1, 1, **dict(zip(("left", "bottom", "right", "top"), edges, strict=True)))[0]
    )


def own_axes(ax: Axes | Sequence[Axes], n_panels: int) -> tuple[Figure, list[Axes]]:
    """Check the number of the user's axes."""
    axes: list[Any] = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(axes) != n_panels:
        raise ValueError(
            f"The plot has {n_panels} panels, but `ax` holds {len(axes)}. Pass one Axes for each panel, "
            "or leave out `ax`."
        )
    return axes[0].figure.figure, axes


def grid_shape(n_panels: int, ncols: int | None) -> tuple[int, int]:
    """Return the rows and columns. By default there are up to four columns, or about a square."""
    if ncols is not None and ncols < 1:
        raise ValueError(f"`ncols` must be at least 1, not {ncols}.")
    side = ceil(n_panels**0.5)
    even = (
        ceil(n_panels / ceil(n_panels / 4))
        if side <= 4
        else min(range(side, side + 2), key=lambda n: -n_panels % n)
    )
    ncols = min(ncols or even, n_panels)
    return ceil(n_panels / ncols), ncols


def text_inches(texts: Iterable[str], size: float | str) -> tuple[float, float]:
    """Return the width and the height that any of the `texts` fits in."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font, lines = FontProperties(size=size), [text.splitlines() for text in texts]
    widths = (
        text_to_path.get_text_width_height_descent(line, font, ismath=False)[0]
        for own in lines
        for line in own
    )
    height = _LINE_SPACING * font.get_size_in_points() * max(map(len, lines), default=0)
    return _HINTING * max(widths, default=0) / 72, height / 72


def style_curves(ax: Axes) -> None:
    """Give a line plot whole numbers along x, numbers written in full along y, and an open frame."""
    from matplotlib.ticker import MaxNLocator

    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.yaxis.set_major_formatter("{x:,.10g}")
    ax.spines[["top", "right"]].set_visible(False)


def style_distances(ax: Axes, unit: str, linear_below: float | None = None) -> None:
    """Give a plot of correlations a logarithmic axis of distance, which can begin at 0."""
    from matplotlib.ticker import LogLocator

    low, high = ax.get_xlim()
    if linear_below is None:
        ax.set_xscale("log")
    else:
        ax.set_xscale("symlog", linthresh=linear_below, linscale=0.3)
    low = linear_below or low
    ticks = np.asarray(LogLocator(subs=(1, 3) if high < 100 * low else (1,)).tick_values(low, high))
    ax.set_xticks([*[0] * (linear_below is not None), *ticks[(ticks > 0.7 * low) & (ticks <= high)]])
    ax.set_xlim(left=-0.25 * linear_below if linear_below else low)
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.minorticks_off()
    ax.axhline(0, color="0.7", linewidth=0.7, zorder=1)
    ax.set_xlabel(f"Distance, {unit}", size=8)
    ax.set_ylabel("Correlation", size=8)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right"]].set_visible(False)


def finish(
    fig: Figure, axes: _Axes, *, show: bool | None, return_fig: bool, ax: Axes | Sequence[Axes] | None = None
) -> Figure | _Axes | None:
    """Return the figure if asked to; else show it; else return the axes.

    `ax` is the user's own argument: a plot drawn into their figure is not shown by default.
    """
    if return_fig:
        return fig
    if show is None:
        import scanpy as sc

        show = sc.settings.autoshow and ax is None
    if not show:
        return axes
    import matplotlib.pyplot as plt

    plt.show()
    return None


def plain(text: object) -> str:
    """Escape `text`, so that matplotlib does not read it as mathematics."""
    import matplotlib as mpl

    special = "$_%#&{}" if mpl.rcParams["text.usetex"] else "$"
    return str(text).translate({ord(character): "\\" + character for character in special})
