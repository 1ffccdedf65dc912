"""One section, placed in a panel."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .backdrop import find_backdrop
from .raster import Raster
from .spatialdata_image import transform
from .tiles import tile

if TYPE_CHECKING:
    from anndata import AnnData
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout

_SIZE_OVER_IMAGE = 0.8


@dataclass(frozen=True)
class PlacedSection:
    """Spots, and the image under them, in the coordinates of a panel."""

    name: str
    spots: NDArray[np.intp]
    """Positions in ``obs``, in the order of drawing."""
    xy: NDArray[np.float64]
    corners: NDArray[np.float64]
    image: NDArray[Any] | None
    extent: NDArray[np.float64]
    """The low and the high corner of the image."""
    unit: str
    per_unit: float
    """How long one `unit` is in the panel."""
    _rasters: dict[float, Raster] = field(default_factory=dict, init=False)

    @cached_property
    def bounds(self) -> NDArray[np.float64]:
        """The low and the high corner of what is shown."""
        share = 0.01 if self.image is None else 0.04
        margin = np.abs(self.corners).max() + share * np.ptp(self.xy, axis=0).max()
        return np.array([self.xy.min(axis=0) - margin, self.xy.max(axis=0) + margin])

    def moved(self, scale: float, center: NDArray[np.float64], pixel_side: float) -> PlacedSection:
        """Scale it about its middle, put that at `center`, and keep only so much of the image as shows."""
        middle, image, extent = self.bounds.mean(axis=0), self.image, self.extent
        if image is not None:
            shape = np.array(image.shape[1::-1])
            pixel = (extent[1] - extent[0]) / shape
            low, high = np.clip((self.bounds - extent[0]) // pixel + [[0], [1]], 0, shape).astype(int)
            step = max(int(pixel_side / (scale * pixel.max())), 1)
            image = image[low[1] : high[1] : step, low[0] : high[0] : step] if (high > low).all() else None
            extent = extent[0] + np.array([low, high]) * pixel
        xy, extent = ((points - middle) * scale + center for points in (self.xy, extent))
        return replace(
            self,
            xy=xy,
            corners=self.corners * scale,
            image=image,
            extent=extent,
            per_unit=self.per_unit * scale,
        )

    def draw(
        self, ax: Axes, values: NDArray[Any], colors: ScalarMappable | None, pixel_side: float | None
    ) -> None:
        """Draw the image, and over it the `values` of ``obs``: as a tile for each spot, or as pixels.

        Without `colors`, the values are red, green and blue.
        """
        from matplotlib.collections import PolyCollection
        from matplotlib.transforms import AffineDeltaTransform

        if self.image is not None:
            (left, top), (right, bottom) = self.extent
            ax.imshow(self.image, extent=(left, right, bottom, top))
        own = values[self.spots]
        if pixel_side is not None:
            self._draw_pixels(ax, own, colors, pixel_side)
            return
        paint: dict[str, Any] = {"facecolors": np.nan_to_num(own, nan=0.5)}
        if colors is not None:
            paint = {"array": np.ma.masked_invalid(own), "cmap": colors.cmap, "norm": colors.norm}
        tiles = PolyCollection(
            [self.corners],
            offsets=self.xy,
            offset_transform=ax.transData,
            transform=AffineDeltaTransform(ax.transData),  # type: ignore[arg-type]
            # A hairline closes the seams that antialiasing leaves between tiles.
            edgecolors="face",
            linewidths=0.2,
            snap=False,
            rasterized=True,
            **paint,
        )
        ax.add_collection(tiles, autolim=False)

    def _draw_pixels(
        self, ax: Axes, values: NDArray[Any], colors: ScalarMappable | None, side: float
    ) -> None:
        if side not in self._rasters:
            self._rasters[side] = Raster(self.xy, self.corners, side)
        raster = self._rasters[side]
        if colors is None:
            channels = [raster.image(channel) for channel in values.T]
            image = np.nan_to_num(np.dstack([*channels, np.isfinite(channels[0])])).clip(0, 1)
            ax.imshow(image, extent=raster.extent)
            return
        cmap = colors.cmap.with_extremes(bad=(0, 0, 0, 0))
        shown = ax.imshow(raster.image(values), cmap=cmap, extent=raster.extent, interpolation_stage="rgba")
        shown.set_norm(colors.norm)


def read_section(
    data: Data, adata: AnnData, layout: Layout, code: int, *, img: bool | str, size: float | None
) -> PlacedSection:
    """Project a section's spots onto a plane, and find their tiles and their image."""
    if size is not None and not size > 0:
        raise ValueError(f"`size` scales the spots and must be positive, not {size!r}.")
    spots = np.flatnonzero(layout.sections == code)
    points = layout.coordinates[spots]
    if points.shape[1] == 3:
        # Look along the last constant axis, else along z, with the highest spots on top.
        depth = max(np.flatnonzero(np.ptp(points, axis=0) == 0), default=2)
        order = np.argsort(points[:, depth], kind="stable")
        spots, points = spots[order], np.delete(points[order], depth, axis=1)
    name = img if isinstance(img, str) else None
    backdrop = find_backdrop(data, adata, layout, spots, points, name) if img else None
    xy, image = (transform(backdrop.to_pixels, points), backdrop.image) if backdrop else (points, None)
    extent = np.array([(0, 0), (0, 0) if image is None else image.shape[1::-1]]) - 0.5
    size = size or (_SIZE_OVER_IMAGE if backdrop else 1)
    stretch = np.sqrt(abs(np.linalg.det(backdrop.to_pixels))) if backdrop else 1.0
    unit = ("units", stretch) if layout.microns is None else ("µm", stretch / layout.microns[code])
    return PlacedSection(layout.section_names[code], spots, xy, size * tile(xy), image, extent, *unit)
