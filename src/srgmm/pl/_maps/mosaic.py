"""Several sections side by side in one panel, to one scale, each under its name."""

from __future__ import annotations

import os
import re
import textwrap
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._figure import text_inches

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from .section import PlacedSection

DPI = 300  # of the images in a panel
NAME_POINTS = 6.5
_GAP = 0.05  # inches
_TALLEST = 1.15  # of the panel's width
_MOST_LINES = 3  # of a name


class Mosaic(NamedTuple):
    """Lengths are inches, with y downward."""

    sections: list[PlacedSection]
    names: list[str]  # as they are shown; a single section has none
    bounds: NDArray[np.float64]  # the low and the high corner


def lay_out(sections: list[PlacedSection], inches: float, *, in_a_row: bool = False) -> Mosaic:
    """Fill a panel of that width row by row, at the scale that leaves least of it empty, or `in_a_row`."""
    sizes = np.array([np.ptp(section.bounds, axis=0) / section.per_unit for section in sections])
    if len(sections) == 1:
        only = sections[0].moved(inches / sizes.max() / sections[0].per_unit, np.zeros(2), 1 / DPI)
        return Mosaic([only], [], only.bounds)
    n_across = len(sections) if in_a_row else len(sections) ** 0.5
    names = short_names([section.name for section in sections], int(17 * inches / n_across))
    labels = np.array([text_inches([name], NAME_POINTS) for name in names])
    scales = inches / sizes.max() * np.geomspace(0.02, 0.9, 150)
    packings = [_pack(scale * sizes, labels, inches) for scale in scales]
    widths, heights = np.transpose([corner for _, corner in packings])
    # The share of the panel that is tissue goes as the first two factors. A larger tissue is better too.
    merits = scales**2 / heights * scales**0.7 * widths * np.minimum(_TALLEST * inches / heights, 1) ** 4
    is_one_row = np.array([(np.diff(centers[:, 0]) > 0).all() for centers, _ in packings])
    best = int(np.argmax(scales * is_one_row if in_a_row and is_one_row.any() else merits))
    centers, corner = packings[best]
    placed = [
        section.moved(scales[best] / section.per_unit, center, 1 / DPI)
        for section, center in zip(sections, centers, strict=True)
    ]
    return Mosaic(placed, names, np.array([(0, 0), corner]))


def _pack(
    sizes: NDArray[np.float64], labels: NDArray[np.float64], inches: float
) -> tuple[NDArray[np.float64], tuple[float, float]]:
    """Return the centre of each tissue, and the far corner of all."""
    widths, rows, filled = np.maximum(sizes[:, 0], labels[:, 0]) + _GAP, [0], 0.0
    for index, width in enumerate(widths):
        if filled and filled + width > inches - _GAP:
            rows, filled = [*rows, index], 0.0
        filled += width
    centers, y, widest = np.empty(sizes.shape), _GAP, np.add.reduceat(widths, rows).max() + _GAP
    for row in np.split(np.arange(len(widths)), rows[1:]):
        y += labels[row, 1].max()
        centers[row, 0] = (widest - widths[row].sum()) / 2 + np.cumsum(widths[row]) - widths[row] / 2
        centers[row, 1] = y + sizes[row, 1] / 2
        y += sizes[row, 1].max() + _GAP
    return centers, (widest, y)


def short_names(names: list[str], width: int) -> list[str]:
    """Wrap names that are over `width` letters, without the words that all of them begin or end with."""
    width = max(width, 6)
    if max(map(len, names)) <= width:
        return names
    words = [re.split(r"(?<=[\W_])", name) for name in names]
    first = min(len(os.path.commonprefix(words)), min(map(len, words)) - 1)  # noqa: RUF071
    words = [re.split(r"(?=[\W_])(?<!^)", "".join(own[first:]))[::-1] for own in words]
    last = min(len(os.path.commonprefix(words)), min(map(len, words)) - 1)  # noqa: RUF071
    rests = ["".join(own[last:][::-1]) for own in words]
    width = max(width, -(-max(map(len, rests)) // _MOST_LINES))
    return [textwrap.fill(rest, width) for rest in rests]
