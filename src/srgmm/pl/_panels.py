"""Maps of values over the tissue, on one colour scale."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from srgmm.pl._figure import finish, grid, plain
from srgmm.pl._section import Section, mosaic, read_section

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from srgmm._adata.layout import Layout

_PANEL_INCHES = 3.0
_MOST_IN_A_TABLE = 6  # sections, and maps; with more, a panel holds all the sections of one map
_MOST_PANELS = 36


def bulk_limits(*values: NDArray[np.float64]) -> tuple[float, float]:
    """Return the 1st and 99th percentiles, so that a few spots do not set the colour scale."""
    finite = np.concatenate([part[np.isfinite(part)] for part in values])
    low, high = np.percentile(finite, [1, 99]) if finite.size else (0, 1)
    return float(low), float(high)


def draw_maps(
    adata: AnnData,
    layout: Layout,
    maps: Mapping[str, NDArray[np.float64]],
    *,
    label: str,
    limits: tuple[float, float],
    marked: int | None = None,
    img: bool,
    size: float | None,
    cmap: str | Colormap,
    vmin: float | None,
    vmax: float | None,
    ncols: int | None,
    show: bool | None,
    ax: Axes | Sequence[Axes] | None,
    return_fig: bool,
) -> Figure | Axes | list[Axes] | None:
    """Draw a panel for each section and each of `maps`, which go from a title to values over ``obs``.

    `limits` are the defaults of `vmin` and `vmax`. With a `marked` spot, only its section is drawn. Where
    that would make too many panels, each map gets one, with the sections side by side in it.
    """
    import matplotlib as mpl
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    if size is not None and not size > 0:
        raise ValueError(f"`size` scales the spots and must be positive, not {size!r}.")
    low, high = (limits[0] if vmin is None else vmin), (limits[1] if vmax is None else vmax)
    if low > high:
        raise ValueError(
            f"The colour scale would run from {low:.3g} down to {high:.3g}. Set `vmin` below `vmax`."
        )
    colors = ScalarMappable(Normalize(low, high), mpl.colormaps.get_cmap(cmap).with_extremes(bad="gray"))

    codes = range(len(layout.section_names)) if marked is None else [layout.sections[marked]]
    sections = [read_section(adata, layout, code, img=img, size=size) for code in codes]
    n_panels = len(sections) * len(maps)
    is_table = min(len(sections), len(maps)) == 1 and n_panels <= _MOST_PANELS
    is_table |= len(sections) == 1 or max(len(sections), len(maps)) <= _MOST_IN_A_TABLE
    if ax is not None:
        is_table = np.size(np.asarray(ax, dtype=object)) != len(maps) or len(sections) == 1
    groups = [[section] for section in sections] if is_table else [mosaic(sections)]
    if ncols is None and len(groups) > 1 and len(maps) > 1:
        ncols = len(maps)
    width, height = np.mean([np.ptp(_bounds(group), axis=0) for group in groups], axis=0)
    inches = _PANEL_INCHES * np.clip(len(groups[0]) ** 0.5 / 4, 1, 2)
    panel = inches, inches * np.clip(height / width, 0.7, 1.6) + 0.5
    fig, axes = grid(len(groups) * len(maps), ncols=ncols, ax=ax, panel=panel, margin=0.9)

    for axis, (group, (title, values)) in zip(axes, product(groups, maps.items()), strict=True):
        for section in group:
            section.draw(axis, values, colors)
        frame(axis, group)
        axis.set_title(plain(f"{group[0].name if is_table else ''}\n{title}".strip()))
        if marked is not None:
            x, y = group[0].xy[group[0].spots == marked][0]
            axis.plot(x, y, marker="o", markersize=9, fillstyle="none", color="black", markeredgewidth=1.2)

    below = any((values < low).any() for values in maps.values())
    above = any((values > high).any() for values in maps.values())
    n_rows = len({axis.get_position(original=True).y0 for axis in axes})
    extend = ["neither", "min", "max", "both"][below + 2 * above]
    axes[0].figure.colorbar(colors, ax=axes, label=label, extend=extend, shrink=0.8 / n_rows**0.7, pad=0.02)
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def frame(ax: Axes, sections: list[Section]) -> None:
    """Show all of the sections and nothing else, and name them if they are several."""
    (left, top), (right, bottom) = _bounds(sections)
    if len(sections) > 1:
        size = min(8, 0.13 * 72 * ax.get_position().width * ax.figure.figure.get_figwidth() / (right - left))
        for section in sections:
            x, y = section.bounds[:, 0].mean(), section.bounds[0, 1]
            ax.text(
                x, y, plain(section.name), size=size, ha="center", va="bottom", color="0.3", in_layout=False
            )
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()


def _bounds(sections: list[Section]) -> NDArray[np.float64]:
    corners = np.vstack([section.bounds for section in sections])
    return np.array([corners.min(axis=0) - [0, 0.15 * (len(sections) > 1)], corners.max(axis=0)])
