"""The outlines of structures, over a map or over the image."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from srgmm._adata.container import get_table
from srgmm._adata.stored.display import Unit
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.slots import Slots
from srgmm._adata.stored.structures import StructureSlots
from srgmm._options import check_choice

from ._docs import with_shared_docs
from ._figure import LEVEL_COLORS
from ._fit import cluster_titles, program_maps
from ._maps.sheet import Style, draw_maps

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import Literal

    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout

    from ._maps.section import PlacedSection

_COLOR = "#0072b2"


@with_shared_docs
def structures(
    adata: Data,
    structures: str = "structures",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    over: Literal["map", "distance", "image"] = "map",
    numbers: bool = False,
    key: str = "srgmm",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    ncols: int | None = None,
    show: bool | None = None,
    ax: Axes | Sequence[Axes] | None = None,
    return_fig: bool = False,
) -> Figure | Axes | list[Axes] | None:
    """Draw the outlines of :func:`srgmm.tl.structures`. Three-dimensional ones are seen along the last axis.

    Parameters
    ----------
    adata
        An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with structures.
    structures
        Their `key_added`.
    clusters
        The programs whose maps to draw under them. By default those that were outlined, or for a mask the
        distance.
    over
        What lies under the outlines: those maps, the distance from the nearest edge, or the image alone.
    numbers
        Whether to write each structure's label on it.
    $key
    $gene_symbols
    $table_key
    img, size, ncols, show, ax, return_fig
        As in :func:`srgmm.pl.spatial_mean`.

    Returns
    -------
    $returns

    Examples
    --------
    >>> sg.tl.structures(adata, "0")
    >>> ax = sg.pl.structures(adata, show=False)
    """
    from matplotlib.colors import ListedColormap

    check_choice("over", over, ("map", "distance", "image"))
    table, slots, own = get_table(adata, table_key, key), Slots(key), StructureSlots(structures)
    layout = fitted_layout(adata, table, slots)
    outlines = own.read(table, layout)[0]
    clusters = own.drawn_by(table, slots) if clusters is None else clusters
    count = f"{len(outlines):,} structure{'' if len(outlines) == 1 else 's'}"
    style = Style(img, size, LEVEL_COLORS, ncols, show, ax, return_fig)
    draw = partial(
        draw_maps, adata, table, layout, overlay=partial(_draw_outlines, outlines, layout, numbers)
    )
    if over == "image":
        return draw(
            {count: np.zeros(table.n_obs)}, style._replace(cmap=ListedColormap(["none"])), has_bar=False
        )
    if over == "map" and (isinstance(clusters, str) or np.size(clusters)):  # type: ignore[arg-type]
        titles = cluster_titles(table, slots, gene_symbols, clusters)
        shades = program_maps(adata, table, slots, layout, "auto")
        return draw(
            {title: shades[k].values for k, title in titles.items()}, style, captions=[count] * len(titles)
        )
    unit = Unit.of(table, slots)
    distances = own.distances(table, layout) * unit.factor
    reach = np.nanmedian(np.abs(distances)) if np.isfinite(distances).any() else 1
    label = f"Distance from the edge, {unit.name}"
    return draw({count: distances}, style._replace(cmap="PuOr_r"), label=label, limits=(-reach, reach))


def _draw_outlines(
    outlines: pd.DataFrame, layout: Layout, numbers: bool, ax: Axes, section: PlacedSection
) -> None:
    """Take a section's outlines into the panel by the affine map that its spots went by."""
    import shapely
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    from srgmm._engine.anatomy.canvas import without_flat_axis

    points = without_flat_axis(layout.coordinates[section.spots])[:, :2]
    matrix = np.linalg.lstsq(np.column_stack([points, np.ones(len(points))]), section.xy)[0]
    own = outlines[outlines["section"] == section.name]
    shapes = shapely.transform(
        shapely.from_wkt(own["outline"].to_numpy(object)), lambda x: x @ matrix[:2] + matrix[2]
    )
    rings = [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(shapes))]
    halo = [withStroke(linewidth=1.5, foreground="white")]
    ax.add_collection(LineCollection(rings, colors=_COLOR, linewidths=0.8, path_effects=halo), autolim=False)
    for label, centre in zip(own.index if numbers else [], shapely.centroid(shapes), strict=False):
        ax.text(centre.x, centre.y, label, size=6, ha="center", va="center", path_effects=halo)
