"""The pictures of a report, as text that a page can hold."""

from __future__ import annotations

import base64
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from srgmm.pl._maps.mosaic import lay_out
from srgmm.pl._maps.panel import Panel, color_scale
from srgmm.pl._maps.section import read_section

if TYPE_CHECKING:
    from collections.abc import Callable

    from anndata import AnnData
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from srgmm._adata.container import Data
    from srgmm._adata.positions.layout import Layout


def embed(figure: Figure, dpi: int) -> str:
    """Return a figure as a data URL."""
    file = BytesIO()
    figure.savefig(file, format="webp", dpi=dpi, facecolor="white", pil_kwargs={"quality": 85, "method": 2})
    return f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"


def picture_of(plot: Callable[..., Any], *args: Any, **options: Any) -> dict[str, Any]:
    """Return a plot as a data URL, with its width on a page."""
    import matplotlib.pyplot as plt

    with plt.ioff():
        figure = plot(*args, return_fig=True, **options)
    plt.close(figure)
    return {"picture": embed(figure, 130), "width": round(96 * figure.get_figwidth())}


class Mapper:
    """Draws one map after another on the same tissue."""

    def __init__(self, data: Data, adata: AnnData, layout: Layout, *, img: bool | str) -> None:
        codes = range(len(layout.section_names))
        sections = [read_section(data, adata, layout, code, img=img, size=None) for code in codes]
        self._inches = 3.2 * np.clip(len(sections) ** 0.5 / 3, 1, 2)
        self._panel = Panel(lay_out(sections, self._inches), self._inches)

    def __call__(self, values: NDArray[Any], cmap: str, low: float, high: float) -> str:
        """Return a map as a data URL."""
        from matplotlib.figure import Figure

        figure = Figure((self._inches, self._inches * min(self._panel.aspect, 1.4)))
        self._panel.draw(figure.add_axes((0.005, 0.005, 0.99, 0.99)), values, color_scale(cmap, low, high))
        return embed(figure, 130)


def gradient(cmap: str) -> str:
    """Return a colour map as the stops of a CSS gradient."""
    from matplotlib import colormaps, colors

    return ", ".join(colors.to_hex(colormaps[cmap](x)) for x in np.linspace(0, 1, 9))
