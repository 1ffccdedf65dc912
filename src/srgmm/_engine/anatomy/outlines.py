"""The edges of a section's structures: each spot's distance to them, and each structure's size and shape."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import KDTree
from skimage.measure import find_contours

from .patches import radius_of

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from .canvas import Canvas


class Outlined(NamedTuple):
    """The structures of one section, in its coordinates."""

    labels: Ints  # (spots,) from 0, or -1 outside
    distances: Floats  # (spots,) negative inside; NaN if the section has no edge
    areas: Floats  # (structures,) or volumes
    diameters: Floats
    is_cut: Bools  # by the edge of the tissue
    polygons: list[shapely.Geometry]  # in the first two of the canvas's axes


def outline(canvas: Canvas, image: Ints, may_be_inside: Bools) -> Outlined:
    """Measure the patches in an `image` of labels. The edge of the tissue is no edge of a structure."""
    labels = np.where(may_be_inside, image[canvas.pixels], 0) - 1
    edges, is_cut = [], np.zeros(image.max() + 1, dtype=bool)
    for step in np.eye(image.ndim, dtype=np.int64):
        first = np.argwhere(np.diff(image, axis=int(step.argmax())) != 0)
        sides = tuple(first.T), tuple((first + step).T)
        in_tissue = canvas.is_tissue[sides[0]] & canvas.is_tissue[sides[1]]
        edges.append(canvas.locate(first[in_tissue] + step / 2))
        for side, other in (sides, sides[::-1]):
            is_cut[image[side][~canvas.is_tissue[other] & (image[other] == 0)]] = True
    distances = np.full(len(labels), np.nan)
    if len(points := np.vstack(edges)):
        distances = KDTree(points, compact_nodes=False).query(canvas.points, workers=canvas.n_jobs)[0]
    areas = np.bincount(image.ravel())[1:] * canvas.steps.prod()
    boxes = enumerate(ndimage.find_objects(image), 1)
    return Outlined(
        labels=labels,
        distances=np.where(labels >= 0, -distances, distances),
        areas=areas,
        diameters=2 * radius_of(areas, image.ndim),
        is_cut=is_cut[1:],
        polygons=[_polygon(canvas, image[box] == label, box) for label, box in boxes],
    )


def _polygon(canvas: Canvas, is_own: Bools, box: tuple[slice, ...]) -> shapely.Geometry:
    """Trace a structure, as seen along the last axis if there are three."""
    shadow = np.pad(is_own.any(axis=2) if is_own.ndim == 3 else is_own, 1).astype(np.float32)
    # Blurring rounds the steps of the pixels off, and half of the sharp image keeps each on its side.
    soft = 0.51 * shadow + 0.49 * ndimage.gaussian_filter(shadow, canvas.fineness / 2, mode="constant")
    corner = [own.start - 1 for own in box[:2]]
    rings = [np.pad(ring + corner, [(0, 0), (0, is_own.ndim - 2)]) for ring in find_contours(soft, 0.5)]
    lines = shapely.MultiLineString([canvas.locate(ring)[:, :2] for ring in rings])
    return shapely.build_area(lines).simplify(canvas.steps.min() / 2)
