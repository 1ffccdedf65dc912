"""Maps of values over the tissue, on one colour scale."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np

from srgmm.pl._figure import finish, grid, plain
from srgmm.pl._tiles import tile
from srgmm.pl._tissue import Tissue, find_tissue

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from srgmm._adata.layout import Layout

_PANEL_INCHES = 3.0
_MAX_VECTOR_SPOTS = 2_000
_SIZE_OVER_IMAGE = 0.8


@dataclass(frozen=True)
class _Section:
    name: str
    spots: NDArray[np.intp]
    """Positions in ``obs``, in the order of drawing."""
    xy: NDArray[np.float64]
    corners: NDArray[np.float64]
    tissue: Tissue | None

    @property
    def bounds(self) -> NDArray[np.float64]:
        """The low and the high corner of the panel."""
        margin = np.abs(self.corners).max() + (0.04 if self.tissue else 0.01) * np.ptp(self.xy, axis=0).max()
        return np.array([self.xy.min(axis=0) - margin, self.xy.max(axis=0) + margin])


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
    spatial_key: str,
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

    `limits` are the defaults of `vmin` and `vmax`. With a `marked` spot, only its section is drawn.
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
    sections = [_section(adata, layout, code, spatial_key=spatial_key, img=img, size=size) for code in codes]
    if ncols is None and len(sections) > 1 and len(maps) > 1:
        ncols = len(maps)
    width, height = np.mean([np.ptp(section.bounds, axis=0) for section in sections], axis=0)
    panel = _PANEL_INCHES, _PANEL_INCHES * np.clip(height / width, 0.7, 1.6) + 0.5
    fig, axes = grid(len(sections) * len(maps), ncols=ncols, ax=ax, panel=panel, margin=0.9)

    for axis, (section, (title, values)) in zip(axes, product(sections, maps.items()), strict=True):
        _draw_section(axis, section, values, colors)
        axis.set_title(plain(f"{section.name}\n{title}".strip()))
        if marked is not None:
            x, y = section.xy[section.spots == marked][0]
            axis.plot(x, y, marker="o", markersize=9, fillstyle="none", color="black", markeredgewidth=1.2)

    below = any((values < low).any() for values in maps.values())
    above = any((values > high).any() for values in maps.values())
    n_rows = len({axis.get_position(original=True).y0 for axis in axes})
    extend = ["neither", "min", "max", "both"][below + 2 * above]
    axes[0].figure.colorbar(colors, ax=axes, label=label, extend=extend, shrink=0.8 / n_rows**0.7, pad=0.02)
    return finish(fig, axes[0] if len(axes) == 1 else axes, show=show, return_fig=return_fig, ax=ax)


def _section(
    adata: AnnData, layout: Layout, code: int, *, spatial_key: str, img: bool, size: float | None
) -> _Section:
    spots = np.flatnonzero(layout.sections == code)
    points = layout.coordinates[spots]
    if points.shape[1] == 3:
        # Look along the last constant axis, else along z, with the highest spots on top.
        depth = max(np.flatnonzero(np.ptp(points, axis=0) == 0), default=2)
        order = np.argsort(points[:, depth], kind="stable")
        spots, points = spots[order], np.delete(points[order], depth, axis=1)
    whole = len(layout.section_names) == 1
    tissue = find_tissue(adata, spots, spatial_key=spatial_key, whole=whole) if img else None
    xy = points * tissue.scale if tissue else points
    size = size or (_SIZE_OVER_IMAGE if tissue else 1)
    return _Section(layout.section_names[code], spots, xy, size * tile(xy), tissue)


def _draw_section(ax: Axes, section: _Section, values: NDArray[Any], colors: ScalarMappable) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.transforms import AffineDeltaTransform

    if section.tissue:
        section.tissue.draw(ax)
    tiles = PolyCollection(
        [section.corners],
        offsets=section.xy,
        offset_transform=ax.transData,
        transform=AffineDeltaTransform(ax.transData),  # type: ignore[arg-type]
        array=np.ma.masked_invalid(values[section.spots]),
        cmap=colors.cmap,
        norm=colors.norm,
        # A hairline closes the seams that antialiasing leaves between tiles.
        edgecolors="face",
        linewidths=0.2,
        snap=False,
        rasterized=len(section.spots) > _MAX_VECTOR_SPOTS,
    )
    ax.add_collection(tiles, autolim=False)
    (left, top), (right, bottom) = section.bounds
    ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    ax.set_axis_off()
