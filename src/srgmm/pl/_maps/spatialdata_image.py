"""The image of a SpatialData that a section lies on."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from srgmm._adata.positions.elements import affine, main_system
from srgmm._adata.positions.rasters import resolutions
from srgmm._logging import examples

if TYPE_CHECKING:
    from collections.abc import Iterator

    from numpy.typing import NDArray

    from srgmm._adata.positions.elements import Regions

_PIXELS = 1500  # across the tissue; a panel cannot show more
_N_ANCHORS = 500


class _Placed(NamedTuple):
    merit: tuple[float, bool, float]
    element: Any
    to_pixels: NDArray[np.float64]  # 3 × 3, of the sharpest level


def find_image(
    regions: Regions, spots: NDArray[np.intp], points: NDArray[np.float64], name: str | None
) -> tuple[NDArray[Any], NDArray[np.float64]] | None:
    """Return a crop ``(y, x, channels)``, and the matrix that takes the `points` of `spots` to its pixels.

    Unless it is named, the image is the one that covers most spots, is in colour, and is sharp enough.
    """
    images = regions.sdata.images
    if name is not None and name not in images:
        raise KeyError(f"There is no image {name!r}. Set `img` to one of {examples(images, 20)}.")
    placed = (
        list(_place(regions, spots, points, list(images) if name is None else [name])) if len(images) else []
    )
    best = max(placed, key=lambda image: image.merit, default=None)
    if best is None or best.merit[0] < (0.5 if name is None else 1e-9):
        if name is not None:
            raise ValueError(
                f"The image {name!r} is not under these spots in any coordinate system that they share."
            )
        return None

    levels, pixels = resolutions(best.element), transform(best.to_pixels, points)
    margin, full = 0.08 * np.ptp(pixels, axis=0).max() + 2, _shape(levels[0])
    box = np.clip([pixels.min(axis=0) - margin, pixels.max(axis=0) + margin], 0, full)
    sharp = [level for level in levels if (np.ptp(box, axis=0) * _shape(level) / full).max() >= _PIXELS]
    level = sharp[-1] if sharp else levels[0]
    scale = _shape(level) / full
    low, high = np.floor(box[0] * scale).astype(int), np.ceil(box[1] * scale).astype(int)
    step = max(int((high - low).max()) // _PIXELS, 1)
    level = level.isel(z=level.sizes["z"] // 2) if "z" in level.dims else level
    crop = level.isel(
        c=slice(3) if _is_color(level) else slice(1),
        x=slice(low[0], high[0], step),
        y=slice(low[1], high[1], step),
    )
    # In a SpatialData a pixel starts at a whole number, and in matplotlib it is centred on one.
    to_crop = np.vstack([np.column_stack([np.diag(scale / step), -low / step - 0.5]), [0, 0, 1]])
    return np.asarray(crop.transpose("y", "x", "c")), to_crop @ best.to_pixels


def _place(
    regions: Regions, spots: NDArray[np.intp], points: NDArray[np.float64], names: list[str]
) -> Iterator[_Placed]:
    """Tie the coordinates to each image through an element's own positions, whatever frame they are in."""
    from spatialdata.transformations import get_transformation

    region = max(regions.rows, key=lambda name: np.isin(regions.rows[name], spots).sum())
    own = np.flatnonzero(np.isin(spots, regions.rows[region]))
    own = own[:: 1 + len(own) // _N_ANCHORS]
    for element, anchors in regions.anchors(region, spots[own]):
        known = np.isfinite(anchors).all(axis=1)
        source = np.column_stack([points[own], np.ones(len(own))])[known]
        solution, *_ = np.linalg.lstsq(source, anchors[known], rcond=None)
        if (
            known.sum() < 4
            or np.square(source @ solution - anchors[known]).mean() > 0.01 * anchors[known].var(axis=0).sum()
        ):
            continue
        for name in names:
            image = regions.sdata.images[name]
            if shared := set(get_transformation(image, get_all=True)) & set(
                get_transformation(element, get_all=True)
            ):
                level, system = resolutions(image)[0], main_system(shared)
                to_pixels = np.linalg.solve(affine(level, system), affine(element, system)) @ np.vstack(
                    [solution.T, [0, 0, 1]]
                )
                pixels = transform(to_pixels, points[:: 1 + len(points) // _N_ANCHORS])
                covered = ((pixels >= 0) & (pixels <= _shape(level))).all(axis=1).mean()
                sharpness = -abs(np.log(np.ptp(pixels, axis=0).max() / _PIXELS + 1e-9))
                yield _Placed((round(covered, 1), _is_color(level), sharpness), image, to_pixels)
        return


def _is_color(level: Any) -> bool:
    return level.sizes["c"] in (3, 4) and (level.dtype == np.uint8 or level.dtype.kind == "f")


def _shape(level: Any) -> NDArray[np.int64]:
    return np.array([level.sizes["x"], level.sizes["y"]])


def transform(matrix: NDArray[np.float64], points: NDArray[np.float64]) -> NDArray[np.float64]:
    """Apply a 3 × 3 affine matrix to points in the plane."""
    return points @ matrix[:2, :2].T + matrix[:2, 2]
