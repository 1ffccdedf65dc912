"""Frames around the tiles that belong together, each under a heading."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from srgmm._text import clipped

from .._figure import plain, text_inches

if TYPE_CHECKING:
    from collections.abc import Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

_FONT, _COLOR = "medium", "#d9e1ea"
_MARGIN, _PAD = 0.025, 0.05  # inches: from a tile to its frame, and around a heading


def heading_inches(headings: Sequence[str]) -> float:
    """Return the room that the frames need over each row of tiles."""
    return _band_inches() + 2 * _PAD if any(headings) else 0.0


def draw_frames(
    fig: Figure, axes: Sequence[Axes], headings: Sequence[str], above: float, below: float
) -> None:
    """Frame the tiles that stand side by side and have the same heading, unless it is empty.

    A heading reads "what: details". A tile's texts take so many inches `above` and `below` it.
    """
    from matplotlib.transforms import Bbox

    to_inches = fig.transFigure - fig.dpi_scale_trans
    cells = [axis.get_position(original=True).transformed(to_inches) for axis in axes]
    for heading, tiles in groupby(zip(headings, cells, strict=True), key=lambda tile: tile[0]):
        if not heading:
            continue
        rows = groupby((cell for _, cell in tiles), key=lambda cell: cell.y0)
        for index, (_, row) in enumerate(rows):
            run = Bbox.union(list(row))
            box = Bbox.from_extents(run.x0 - _MARGIN, run.y0 - below, run.x1 + _MARGIN, run.y1 + above)
            _draw_frame(fig, box, heading.replace(":", ", continued:", 1) if index else heading)


def _band_inches() -> float:
    return text_inches(["Heading"], _FONT)[1] + _PAD


def _draw_frame(fig: Figure, box: Bbox, heading: str) -> None:
    """Outline a box, which is in inches, and put a band with the heading on top of it."""
    from matplotlib.patches import Rectangle

    to_figure, band = fig.dpi_scale_trans - fig.transFigure, _band_inches()
    for bottom, height, is_filled in ((box.y0, box.height, False), (box.y1, band, True)):
        corner, size = to_figure.transform([(box.x0, bottom), (box.width, height)])
        fig.add_artist(Rectangle(corner, *size, fill=is_filled, color=_COLOR, linewidth=1.2))
    x, y = to_figure.transform((box.x0 + _PAD, box.y1 + band / 2))
    fig.text(x, y, plain(_shortened(heading, box.width - 2 * _PAD)), size=_FONT, va="center_baseline")


def _shortened(text: str, inches: float) -> str:
    letters = len(text)
    while letters > 1 and text_inches([clipped(text, letters)], _FONT)[0] > inches:
        letters -= 1
    return clipped(text, letters)
