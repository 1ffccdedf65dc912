"""A figure of maps, with a panel for each, and their colour bar."""

from __future__ import annotations

import textwrap
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._figure import finish, grid_shape, new_figure, own_axes, plain, text_inches
from .frames import draw_frames, heading_inches
from .mosaic import lay_out
from .panel import Panel, color_scale
from .section import read_section

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout

    from .section import PlacedSection

_PANEL_INCHES, _SMALL_PANEL_INCHES = 3.0, 2.3
_INCHES_IN_A_ROW, _WIDEST = 0.9, 13.0  # of each section of a short series, and of all panels of a figure
_MANY_PANELS = 24  # with more, a tall tissue is drawn smaller
_GAP, _BAR_WIDTH = 0.12, 0.13  # inches
_MOST_IN_A_TABLE = 6  # sections, and maps; with more, a panel holds all the sections of one map
_MOST_PANELS = 36


class Style(NamedTuple):
    """The options that all plots of maps share."""

    img: bool | str
    size: float | None
    cmap: str | Colormap
    ncols: int | None
    show: bool | None
    ax: Axes | Sequence[Axes] | None
    return_fig: bool
    vmin: float | None = None
    vmax: float | None = None


def bulk_limits(*values: NDArray[np.float64], top: float = 99) -> tuple[float, float]:
    """Return the 1st and a `top` percentile, so that a few spots do not set the colour scale."""
    finite = np.concatenate([part[np.isfinite(part)] for part in values])
    low, high = np.percentile(finite, [1, top]) if finite.size else (0, 1)
    return float(low), float(high)


def draw_maps(
    data: Data,
    adata: AnnData,
    layout: Layout,
    maps: Mapping[str, NDArray[Any]],
    style: Style,
    *,
    label: str | None = None,
    limits: tuple[float, float] = (0, 1),
    marked: int | None = None,
    captions: Sequence[str] | None = None,
    own_limits: Sequence[tuple[float, float]] | None = None,
    as_tiles: bool = False,
    headings: Sequence[str] = (),
    short_titles: Sequence[str] = (),
    overlay: Callable[[Axes, PlacedSection], None] | None = None,
    has_bar: bool = True,
) -> Figure | Axes | list[Axes] | None:
    """Draw a panel for each section and each of `maps`, which go from a title to values over ``obs``.

    `limits` are the defaults of `vmin` and `vmax`, and without a `label` they are called low and high. So are
    `own_limits`, which give each map its own. With a `marked` spot, only its section is drawn. `as_tiles`, or
    where the panels would be too many, each map gets one panel, with the sections side by side in it. Tiles
    with the same of `headings` are framed together, unless they are drawn into the user's axes. Sections
    after the first get the `short_titles`, if there are any. `overlay` draws over each section.
    """
    img, size, cmap, ncols, show, ax, return_fig, vmin, vmax = style
    low, high = (limits[0] if vmin is None else vmin), (limits[1] if vmax is None else vmax)
    colors = color_scale(cmap, low, high)
    codes = range(len(layout.section_names)) if marked is None else [layout.sections[marked]]
    sections = [read_section(data, adata, layout, code, img=img, size=size) for code in codes]
    is_table = len(sections) == 1 or (not as_tiles and _fits_a_table(len(sections), len(maps), ax))
    is_series = 1 < len(sections) <= _MOST_IN_A_TABLE
    if ncols is None and is_table and (is_series or min(len(sections), len(maps)) > 1):
        ncols = len(maps) if len(maps) > 1 else len(sections)
    inches = _PANEL_INCHES if len(maps) * (len(sections) if is_table else 1) <= 12 else _SMALL_PANEL_INCHES
    if is_table:
        size_of_all = np.max([np.ptp(own.bounds, axis=0) / own.per_unit for own in sections], axis=0)
        panels = [Panel(section, inches, len(maps), size_of_all * section.per_unit) for section in sections]
    elif is_series:
        inches = max(inches, _INCHES_IN_A_ROW * len(sections))
        panels = [Panel(lay_out(sections, inches, in_a_row=True), inches, len(maps))]
        ncols = ncols or min(int(_WIDEST / inches), grid_shape(len(maps), None)[1])
    else:
        inches *= np.clip(len(sections) ** 0.5 / 4, 1, 2) * (1.5 if len(maps) == 1 else 1)
        panels = [Panel(lay_out(sections, inches), inches, len(maps))]
    is_named = is_table and len(layout.section_names) > 1
    titles = [
        f"{textwrap.fill(panel.sections[0].name, 30) * is_named}\n{title}".strip()
        for row, panel in enumerate(panels)
        for title in (short_titles if row and short_titles else maps)
    ]
    font = "medium" if inches >= _PANEL_INCHES else "small"
    if ax is None:
        over, under = text_inches(titles, font), text_inches(captions or [], "small")
        aspect = float(np.mean([panel.aspect for panel in panels]))
        headed = over[0], over[1] + heading_inches(headings)
        fig, axes, bar_axes = _make_room(len(titles), ncols, inches, aspect, headed, under, label or "")
        if any(headings):
            draw_frames(fig, axes, headings, over[1] + _GAP, under[1] + _GAP / 3)
    else:
        (fig, axes), bar_axes = own_axes(ax, len(titles)), None

    scales = [colors] * len(maps) if own_limits is None else [color_scale(cmap, *own) for own in own_limits]
    for axis, title, (panel, (index, values)) in zip(
        axes, titles, product(panels, enumerate(maps.values())), strict=True
    ):
        panel.draw(
            axis, values, scales[index], names=len(maps) <= _MOST_IN_A_TABLE or not index, bar=not index
        )
        axis.set_title(plain(title), size=font, pad=4)
        if overlay is not None:
            for section in panel.sections:
                overlay(axis, section)
        if marked is not None:
            x, y = panel.sections[0].xy[panel.sections[0].spots == marked][0]
            axis.plot(x, y, marker="o", markersize=9, fillstyle="none", color="black", markeredgewidth=1.2)
        if captions is not None:
            quiet = {"size": "small", "color": "0.25", "ha": "center", "va": "top"}
            axis.text(0.5, -0.01, plain(captions[index]), quiet, transform=axis.transAxes)

    ends = list(zip(maps.values(), own_limits or [(low, high)] * len(maps), strict=True))
    below, above = any((x < own[0]).any() for x, own in ends), any((x > own[1]).any() for x, own in ends)
    extend = ["neither", "min", "max", "both"][below + 2 * above]
    place: dict[str, Any] = {"cax": bar_axes} if bar_axes else {"ax": axes, "shrink": 0.7, "pad": 0.02}
    bar = axes[0].figure.colorbar(colors, extend=extend, **place)
    bar.set_label(label or "", size="small")
    bar.ax.tick_params(labelsize="small")
    if label is None or own_limits is not None:
        bar.set_ticks([low, high], labels=["low", "high"] if low >= 0 or label is None else ["off", "on"])
    bar.ax.set_visible(has_bar)
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def _make_room(
    n_panels: int,
    ncols: int | None,
    inches: float,
    aspect: float,
    over: tuple[float, float],
    under: tuple[float, float],
    label: str,
) -> tuple[Figure, list[Axes], Axes]:
    """Open a figure whose panels have the tissue's shape, with room for the texts `over` and `under` them.

    It is laid out by hand, as `framed` is. The last axes is the colour bar's.
    """
    nrows, ncols = grid_shape(n_panels, ncols)
    width = max(inches * np.clip(aspect**-0.5, 0.7, 1.4), over[0], under[0])
    height = min(width * aspect, (1.7 if n_panels <= _MANY_PANELS else 1.15) * inches)
    above, below = over[1] + _GAP, under[1] + _GAP / 2
    label_length, line = text_inches([label or "high"], "small")
    bar_height = max(min(0.8 * height, 2.0), label_length * bool(label))
    wide, rows = ncols * (width + _GAP), nrows * (above + height + below)
    tall = max(rows, bar_height + 2 * _GAP)
    total = wide + _GAP + _BAR_WIDTH + text_inches(["-0.000"], "small")[0] + line * bool(label) + 2 * _GAP
    fig, spare = new_figure(total, tall, "none"), (tall - rows) / 2
    edges = {
        "left": _GAP / total,
        "right": wide / total,
        "bottom": (below + spare) / tall,
        "top": 1 - (above + spare) / tall,
    }
    cells = fig.add_gridspec(nrows, ncols, wspace=_GAP / width, hspace=(above + below) / height, **edges)
    axes = [fig.add_subplot(cells[index]) for index in range(n_panels)]
    top = min(tall - above - spare - (height - bar_height) / 2, tall - _GAP)
    bottom = max(top - bar_height, _GAP)
    return (
        fig,
        axes,
        fig.add_axes(((wide + _GAP) / total, bottom / tall, _BAR_WIDTH / total, bar_height / tall)),
    )


def _fits_a_table(n_sections: int, n_maps: int, ax: Axes | Sequence[Axes] | None) -> bool:
    if ax is not None:
        return np.size(np.asarray(ax, dtype=object)) != n_maps
    return n_sections <= _MOST_PANELS if n_maps == 1 else max(n_sections, n_maps) <= _MOST_IN_A_TABLE
