"""The tissue image under a section."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from srgmm._adata.positions.elements import annotated_regions
from srgmm._adata.positions.microns import scale_factor
from srgmm._adata.positions.slides import slide_of
from srgmm._logging import warn

from .spatialdata_image import find_image

if TYPE_CHECKING:
    from anndata import AnnData
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout


@dataclass(frozen=True)
class Backdrop:
    """An image, and the affine map that takes coordinates to its pixels."""

    image: NDArray[Any]  # (rows, columns, 3), as matplotlib draws it
    to_pixels: NDArray[np.float64]  # 3 × 3


def find_backdrop(
    data: Data,
    adata: AnnData,
    layout: Layout,
    spots: NDArray[np.intp],
    points: NDArray[np.float64],
    name: str | None,
) -> Backdrop | None:
    """Return the image that the `spots` of one section lie on. `name` chooses among a SpatialData's."""
    regions = annotated_regions(data, adata)
    if regions is not None and (found := find_image(regions, spots, points, name)) is not None:
        return Backdrop(to_rgb(found[0]), found[1])
    if name is not None:
        raise ValueError("Only the images of a SpatialData's annotated elements have names. Pass `img=True`.")
    return _from_uns(adata, layout, layout.sections[spots[0]])


def _from_uns(adata: AnnData, layout: Layout, section: int) -> Backdrop | None:
    """Return the sharpest image of a slide, placed as in squidpy's plots."""
    name, slide = slide_of(adata, layout, section)
    for resolution in ("hires", "lowres"):
        image = slide.get("images", {}).get(resolution)
        scale = scale_factor(slide.get("scalefactors", {}), f"tissue_{resolution}_scalef", resolution)
        if image is not None and scale is not None:
            return Backdrop(to_rgb(image), np.diag([scale, scale, 1]))
        if image is not None:
            warn(
                f"The {resolution} image of {name!r} has no `tissue_{resolution}_scalef`, so it is not drawn."
            )
    return None


def to_rgb(stored: Any) -> NDArray[Any]:
    """Make an image of any type, range and order of axes drawable. Fluorescence is stretched to be seen."""
    image = np.atleast_3d(np.squeeze(np.asarray(stored)))
    if image.shape[0] <= 4 < image.shape[2] or image.shape[0] < min(image.shape[1:]) > 4:
        image = np.moveaxis(image, 0, -1)
    image = image[..., :3]
    fits = image.dtype == np.uint8 or (image.dtype.kind == "f" and 0 <= image.min() <= image.max() <= 1)
    if not fits:
        sample = image[:: 1 + len(image) // 500, :: 1 + image.shape[1] // 500].astype(np.float32)
        low, high = np.nanpercentile(sample, [0.5, 99.5])
        if image.shape[2] == 3 and low >= 0 and 128 < high <= 255:  # bytes, in a wider type
            low, high = 0, 255
        if low == high:
            low, high = min(np.nanmin(sample), 0), np.nanmax(sample) or 1
        image = np.nan_to_num(np.clip((image.astype(np.float32) - low) / (high - low or 1), 0, 1))
    return image[..., [[0, 0, 0], [0, 1, 1], [0, 1, 2]][image.shape[2] - 1]]
