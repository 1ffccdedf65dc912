"""The name over a section. Import it late, since it loads matplotlib."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.text import Text

from .mosaic import NAME_POINTS

if TYPE_CHECKING:
    from matplotlib.backend_bases import RendererBase


class SectionName(Text):
    """It shrinks with its panel, whose unit is an inch, and so never runs into the next."""

    def draw(self, renderer: RendererBase) -> None:
        """Take the size that fits, and draw."""
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (1, 0)])
        self.set_fontsize(NAME_POINTS * min((right - left) / renderer.points_to_pixels(72), 1.3))
        super().draw(renderer)
