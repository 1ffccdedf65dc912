"""What every plot shares: scanpy's return convention, and text that is drawn as typed."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_Axes = TypeVar("_Axes")


def finish(
    fig: Figure, axes: _Axes, *, show: bool | None, return_fig: bool, ax: Axes | None = None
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
