"""One panel: a section or a mosaic of them, with a scale bar."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._figure import plain
from .mosaic import DPI, Mosaic

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Colormap
    from numpy.typing import NDArray

    from .section import PlacedSection

_MOST_TILES = 50_000  # in a panel; more are slow to draw
_BAR_INCHES = 0.16  # under the tissue


def color_scale(cmap: str | Colormap, low: float, high: float) -> ScalarMappable:
    """Map values to colours, and missing ones to grey."""
    import matplotlib as mpl
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    if low > high:
        raise ValueError(
            f"The colour scale would run from {low:.3g} down to {high:.3g}. Set `vmin` below `vmax`."
        )
    return ScalarMappable(Normalize(low, high), mpl.colormaps.get_cmap(cmap).with_extremes(bad="gray"))


class Panel:
    """What is drawn for each of `n_maps` maps, at a width of about `inches`.

    `size` widens the view, so that the panels of several sections are to one scale.
    """

    def __init__(
        self, shown: Mosaic | PlacedSection, inches: float, n_maps: int = 1, size: NDArray[Any] | None = None
    ) -> None:
        self.sections, self._names, bounds = (
            shown if isinstance(shown, Mosaic) else ([shown], [], shown.bounds)
        )
        if size is not None:
            bounds = bounds + np.outer([-0.5, 0.5], size - np.ptp(bounds, axis=0))
        per_inch = np.ptp(bounds, axis=0).max() / inches
        self._bounds = bounds + np.array([[0, 0], [0, _BAR_INCHES * per_inch]])
        n_spots = sum(len(section.spots) for section in self.sections)
        as_pixels = n_spots > _MOST_TILES or (
            n_spots > _MOST_TILES / 5 and n_spots * n_maps > 10 * _MOST_TILES
        )
        self._pixel_side = per_inch / DPI if as_pixels else None

    @property
    def aspect(self) -> float:
        """The height over the width."""
        width, height = np.ptp(self._bounds, axis=0)
        return float(height / width)

    def draw(
        self,
        ax: Axes,
        values: NDArray[Any],
        colors: ScalarMappable | None,
        *,
        names: bool = True,
        bar: bool = True,
    ) -> None:
        """Draw a map of ``obs``. Several sections get a frame."""
        from matplotlib.patches import Rectangle

        from .names import SectionName

        for section in self.sections:
            section.draw(ax, values, colors, self._pixel_side)
        for section, name in zip(self.sections, self._names if names else [], strict=False):
            x, y = section.bounds[:, 0].mean(), section.bounds[0, 1]
            ax.add_artist(
                SectionName(x, y, plain(name), ha="center", va="bottom", color="0.3", in_layout=False)
            )
        if self._names:
            frame = Rectangle((0, 0), 1, 1, fill=False, color="0.7", linewidth=0.6, transform=ax.transAxes)
            ax.add_artist(frame).set_clip_on(False)
        (left, top), (right, bottom) = self._bounds
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
        ax.set_axis_off()
        if bar:
            _draw_scale_bar(ax, (right - left) / self.sections[0].per_unit, self.sections[0])


def _draw_scale_bar(ax: Axes, width: float, section: PlacedSection) -> None:
    """Show a round length under the tissue, of up to a quarter of the panel's `width`."""
    from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, TextArea
    from matplotlib.patches import Rectangle

    decade = 10 ** np.floor(np.log10(width / 4))
    length = decade * max(step for step in (1, 2, 5) if step * decade <= width / 3.99)
    text = f"{length:,g} {section.unit.removesuffix('s') if length == 1 else section.unit}"
    bar = AuxTransformBox(ax.transData)
    bar.add_artist(
        Rectangle((0, 0), length * section.per_unit, 0.008 * width * section.per_unit, color="k", lw=0)
    )
    row = HPacker(children=[TextArea(text, textprops={"size": 7}), bar], align="center", pad=0, sep=3)
    box = AnchoredOffsetbox("lower right", child=row, pad=0.1, borderpad=0.15)
    box.patch.set(alpha=0.8, linewidth=0)
    ax.add_artist(box)
