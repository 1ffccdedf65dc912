"""Maps of values over the tissue, on one colour scale."""

from __future__ import annotations

from itertools import product
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._figure import finish, grid, plain
from .section import PlacedSection, mosaic, read_section

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout

_PANEL_INCHES, _SMALL_PANEL_INCHES = 3.0, 2.3
_MOST_TILES = 50_000  # in a panel; more are slow to draw, and too small to see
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
    maps: Mapping[str, NDArray[np.float64]],
    style: Style,
    *,
    label: str | None = None,
    limits: tuple[float, float] = (0, 1),
    marked: int | None = None,
    captions: Sequence[str] | None = None,
    own_limits: Sequence[tuple[float, float]] | None = None,
    as_tiles: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw a panel for each section and each of `maps`, which go from a title to values over ``obs``.

    `limits` are the defaults of `vmin` and `vmax`, and without a `label` they are called low and high. So are
    `own_limits`, which give each map its own. With a `marked` spot, only its section is drawn. `as_tiles`, or
    where the panels would be too many, each map gets one panel, with the sections side by side in it.
    """
    img, size, cmap, ncols, show, ax, return_fig, vmin, vmax = style
    low, high = (limits[0] if vmin is None else vmin), (limits[1] if vmax is None else vmax)
    colors = color_scale(cmap, low, high)
    codes = range(len(layout.section_names)) if marked is None else [layout.sections[marked]]
    sections = [read_section(data, adata, layout, code, img=img, size=size) for code in codes]
    is_table = len(sections) == 1 or (not as_tiles and _fits_a_table(len(sections), len(maps), ax))
    groups = [[section] for section in sections] if is_table else [mosaic(sections)]
    if ncols is None and len(groups) > 1 and len(maps) > 1:
        ncols = len(maps)
    inches = (_PANEL_INCHES if len(maps) <= 12 else _SMALL_PANEL_INCHES) * np.clip(
        len(groups[0]) ** 0.5 / 4, 1, 2
    )
    panel = inches, inches * np.clip(np.mean([aspect(group) for group in groups]), 0.6, 1.6) + 0.6
    n_lines = max((caption.count("\n") + 1 for caption in captions or []), default=0)
    panel = panel[0], panel[1] + 0.15 * max(n_lines - 2 * as_tiles, 0)
    fig, axes = grid(len(groups) * len(maps), ncols=ncols, ax=ax, panel=panel, margin=0.9)

    scales = [colors] * len(maps) if own_limits is None else [color_scale(cmap, *own) for own in own_limits]
    for axis, (group, (index, (title, values))) in zip(
        axes, product(groups, enumerate(maps.items())), strict=True
    ):
        named = len(maps) <= _MOST_IN_A_TABLE or axis is axes[0]
        draw_panel(
            axis,
            group,
            values,
            scales[index],
            n_maps=len(maps),
            inches=inches if named else None,
            bar=not index,
        )
        axis.set_title(
            plain(f"{group[0].name if is_table and len(layout.section_names) > 1 else ''}\n{title}".strip()),
            size="medium" if inches >= _PANEL_INCHES else "small",
        )
        if marked is not None:
            x, y = group[0].xy[group[0].spots == marked][0]
            axis.plot(x, y, marker="o", markersize=9, fillstyle="none", color="black", markeredgewidth=1.2)
        if captions is not None:
            font = {"size": "small", "color": "0.25", "ha": "center", "va": "top"}
            axis.text(0.5, -0.01, plain(captions[index]), font, transform=axis.transAxes)

    ends = list(zip(maps.values(), own_limits or [(low, high)] * len(maps), strict=True))
    below, above = any((x < own[0]).any() for x, own in ends), any((x > own[1]).any() for x, own in ends)
    n_rows = len({axis.get_position(original=True).y0 for axis in axes})
    extend = ["neither", "min", "max", "both"][below + 2 * above]
    bar = axes[0].figure.colorbar(
        colors, ax=axes, label=label or "", extend=extend, shrink=0.8 / n_rows**0.7, pad=0.02
    )
    if label is None or own_limits is not None:
        bar.set_ticks([low, high], labels=["low", "high"])
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def color_scale(cmap: str | Colormap, low: float, high: float) -> ScalarMappable:
    """Map values to colours, and missing ones to grey."""
    import matplotlib as mpl
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    if low > high:
        raise ValueError(
            f"The colour scale would run from {low:.3g} down to {high:.3g}. Set `vmin` below `vmax`."
        )
    return ScalarMappable(Normalize(low, high), mpl.colormaps.get_cmap(cmap).with_extremes(bad="gray"))


def draw_panel(
    ax: Axes,
    sections: list[PlacedSection],
    values: NDArray[np.float64],
    colors: ScalarMappable | None,
    *,
    n_maps: int,
    inches: float | None,
    bar: bool = True,
) -> None:
    """Draw one of `n_maps` maps. Several sections get a frame, and names if the panel's width is given."""
    from matplotlib.patches import Rectangle

    (left, top), (right, bottom) = _bounds(sections)
    n_spots = sum(len(section.spots) for section in sections)
    as_pixels = n_spots > _MOST_TILES or (n_spots > _MOST_TILES / 5 and n_spots * n_maps > 10 * _MOST_TILES)
    for section in sections:
        section.draw(ax, values, colors, as_pixels=as_pixels)
        if len(sections) > 1 and inches is not None:
            x, y = section.bounds[:, 0].mean(), section.bounds[0, 1]
            size = min(8, 0.15 * 72 * inches / (right - left))
            ax.text(
                x, y, plain(section.name), size=size, ha="center", va="bottom", color="0.3", in_layout=False
            )
    if len(sections) > 1:
        ax.add_artist(Rectangle((0, 0), 1, 1, fill=False, color="0.7", clip_on=False, transform=ax.transAxes))
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
    if bar:
        _draw_scale_bar(ax, (right - left) / sections[0].per_unit, sections[0])


def _draw_scale_bar(ax: Axes, width: float, section: PlacedSection) -> None:
    """Show a round length under the tissue, of up to a quarter of the panel's `width`."""
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea
    from matplotlib.patches import Rectangle

    decade = 10 ** np.floor(np.log10(width / 4))
    length = decade * max(step for step in (1, 2, 5) if step * decade <= width / 3.99)
    text = f"{length:,g} {section.unit.removesuffix('s') if length == 1 else section.unit}"
    bar = AuxTransformBox(ax.transData)
    bar.add_artist(
        Rectangle((0, 0), length * section.per_unit, 0.008 * width * section.per_unit, color="k", lw=0)
    )
    row = HPacker(children=[TextArea(text, textprops={"size": 7}), bar], align="center", pad=0, sep=3)
    box = AnchoredOffsetbox("lower right", child=row, pad=0.1, borderpad=0.1)
    box.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(box)


def aspect(sections: list[PlacedSection]) -> float:
    """Return the height of a panel over its width."""
    width, height = np.ptp(_bounds(sections), axis=0)
    return float(height / width)


def _fits_a_table(n_sections: int, n_maps: int, ax: Axes | Sequence[Axes] | None) -> bool:
    if ax is not None:
        return np.size(np.asarray(ax, dtype=object)) != n_maps
    return n_sections <= _MOST_PANELS if n_maps == 1 else max(n_sections, n_maps) <= _MOST_IN_A_TABLE


def _bounds(sections: list[PlacedSection]) -> NDArray[np.float64]:
    corners = np.vstack([section.bounds for section in sections])
    margins = np.array([[-0.15, -0.3], [0.15, 0.1]]) * (len(sections) > 1)  # for the frame and the names
    margins[1, 1] += 0.06 * np.ptp(corners, axis=0).max()  # for the scale bar
    return np.array([corners.min(axis=0), corners.max(axis=0)]) + margins
