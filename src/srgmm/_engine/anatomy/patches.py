"""From the pixels that are inside to separate structures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy import ndimage
from skimage.morphology import local_maxima, reconstruction
from skimage.segmentation import relabel_sequential, watershed

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
    from .canvas import Canvas

_NECK = 0.75  # of the smaller one's radius, under which two structures merely touch
_ROUND = 1.6  # the most radius by area, over that of the largest ball inside, of a structure that is round
_SPANNING = 0.5  # of the section along every axis; the holes in such a structure are the rest of the tissue


def find_patches(canvas: Canvas, is_inside: Bools, fewest: float, *, is_exact: bool) -> Ints:
    """Label the pixels from 1. Patches and holes of under `fewest` spots are noise.

    Unless the choice of spots `is_exact`, all that a structure encloses belongs to it.
    """
    image = canvas.paint(is_inside)
    holes = ndimage.label(~image)[0]
    is_closed = _n_spots(canvas, holes) < fewest
    if not is_exact:  # a lumen, which may have a few cells in it
        is_closed |= (
            np.bincount(holes[canvas.is_tissue], minlength=len(is_closed)) < np.bincount(holes.ravel()) / 2
        )
    is_closed[holes.flat[0]] = False  # which is the outside
    labels = _part_touching(ndimage.label(image | is_closed[holes])[0], canvas.fineness)
    labels *= (_n_spots(canvas, labels) >= fewest)[labels]
    if not is_exact:
        _fill(labels)
    return relabel_sequential(labels * (_n_spots(canvas, labels) > 0)[labels])[0]


def radius_of(volumes: Floats | Ints, n_axes: int) -> Floats:
    """Return that of a disc or a ball of the same size."""
    return np.sqrt(volumes / np.pi) if n_axes == 2 else np.cbrt(0.75 * volumes / np.pi)


def _n_spots(canvas: Canvas, labels: Ints) -> Ints:
    return np.bincount(labels[canvas.pixels], minlength=labels.max() + 1)


def _part_touching(components: Ints, spacing: float) -> Ints:
    """Divide each component at its necks."""
    labels, n_labels = np.zeros_like(components), 0
    for label, box in enumerate(ndimage.find_objects(components), 1):
        is_own = components[box] == label
        parts = _parts(is_own, spacing)
        labels[box][is_own] = parts[is_own] + n_labels
        n_labels += parts.max()
    return labels


def _parts(is_own: Bools, spacing: float) -> Ints:
    """Cut round parts off a component, by the watershed of its distance transform."""
    inner = (slice(1, -1),) * is_own.ndim
    depths = ndimage.distance_transform_edt(np.pad(is_own, 1))[inner].astype(np.float32)
    if depths.max() < 1.5 * spacing:
        return is_own.astype(np.int32)
    heights = np.log(depths + np.float32(spacing))
    summits = local_maxima(reconstruction(heights + np.float32(np.log(_NECK)), heights)) & is_own
    markers, n_markers = ndimage.label(summits, np.ones((3,) * is_own.ndim))
    if n_markers < 2:
        return is_own.astype(np.int32)
    parts = watershed(-depths, markers, mask=is_own)
    inscribed = np.zeros(n_markers + 1, np.float32)
    np.maximum.at(inscribed, parts[is_own], depths[is_own])
    is_round = radius_of(np.bincount(parts.ravel()), is_own.ndim) < _ROUND * inscribed
    is_round &= inscribed >= 1.5 * spacing
    rest, n_rest = ndimage.label(is_own & ~is_round[parts])
    return np.where(is_round[parts], parts + n_rest, rest)


def _fill(labels: Ints) -> None:
    """Give each structure all that it encloses."""
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if box is not None and (np.divide(labels[box].shape, labels.shape) < _SPANNING).any():
            labels[box][ndimage.binary_fill_holes(labels[box] == label)] = label
