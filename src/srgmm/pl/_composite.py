"""Several programs in one map."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from srgmm._adata.container import get_table
from srgmm._adata.stored.clusters import is_background
from srgmm._adata.stored.display import short_names
from srgmm._adata.stored.inputs import fitted_layout
from srgmm._adata.stored.names import technical_labels
from srgmm._adata.stored.slots import Slots

from ._docs import with_shared_docs
from ._figure import finish, framed, plain, text_inches
from ._fit import program_maps
from ._maps.mosaic import lay_out
from ._maps.panel import Panel
from ._maps.section import read_section

if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence

    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from numpy.typing import NDArray

    from srgmm._adata.container import Data

# Okabe and Ito's, which colour-blind readers can tell apart, with one yellow only. Then darker ones.
_COLORS = [
    *("#0072b2", "#d55e00", "#009e73", "#e6c800", "#cc79a7", "#56b4e9"),
    *("#5b2c83", "#7f4a1d", "#111111", "#b2003b", "#9acd32", "#004d40"),
]
_N_BY_DEFAULT = 6
_MOST_IN_A_ROW = 6  # sections
_ALIKE = 0.4  # the correlation of two maps that would mostly hide each other
_EMPTY = 0.92  # the grey of a spot with none of the programs
_FAINT = 0.15  # of a map's own scale; less is mostly noise


@with_shared_docs
def composite(
    adata: Data,
    key: str = "srgmm",
    *,
    clusters: str | int | Iterable[str | int] | None = None,
    palette: Sequence[Any] | None = None,
    scale: Literal["auto", "level", "standard"] = "auto",
    gene_symbols: str | None = None,
    table_key: str | None = None,
    img: bool | str = True,
    size: float | None = None,
    show: bool | None = None,
    ax: Axes | None = None,
    return_fig: bool = False,
) -> Figure | Axes | None:
    """Draw several programs in one map, a colour each.

    A spot has the colour of the program that is highest there, each on its own scale. It is paler where that
    program is lower, and grey where none is on.

    Parameters
    ----------
    $adata
    $key
    clusters
        Labels or names. By default the six largest programs that are not technical and do not hide each
        other.
    palette
        A colour for each cluster.
    scale
        As in :func:`srgmm.pl.overview`.
    $gene_symbols
    $table_key
    img, size
        As in :func:`srgmm.pl.spatial_mean`.
    $show
    ax
        The axes to draw into.
    $return_fig

    Returns
    -------
    $returns

    Examples
    --------
    >>> len(sg.pl.composite(adata, clusters=["0", "1"], show=False).get_legend().get_texts())
    2
    """
    from matplotlib.patches import Patch

    table, slots = get_table(adata, table_key, key), Slots(key)
    layout = fitted_layout(adata, table, slots)
    maps = {label: own.values for label, own in program_maps(adata, table, slots, layout, scale).items()}
    is_dull = is_background(table, slots) | np.isin(list(maps), list(technical_labels(table, slots)))
    labels = _distinct(maps, is_dull) if clusters is None else slots.clusters(table, clusters)
    colors = _colors(palette, len(labels))
    codes = range(len(layout.section_names))
    inches = 5 * np.clip(len(codes) ** 0.5 / 3, 1, 2)
    sections = [read_section(adata, table, layout, k, img=img, size=size) for k in codes]
    is_series = 1 < len(sections) <= _MOST_IN_A_ROW
    inches = max(inches, 1.8 * len(sections)) if is_series else inches
    panel = Panel(lay_out(sections, inches, in_a_row=is_series), inches)
    names = short_names(table, slots, gene_symbols)
    texts = [textwrap.fill(f"{k}: {names[k]}", 40) for k in labels]
    width, (key_width, key_height) = inches / max(panel.aspect, 1), text_inches(["\n\n".join(texts)], 8)
    size_inches = width, max(width * panel.aspect, 0.8 * key_height)
    fig, axis = framed(ax, size_inches, left=0.05, right=key_width + 0.65, top=0.05, bottom=0.05)
    panel.draw(axis, _paint(np.array([maps[k] for k in labels]), colors.astype(np.float32)), None)
    keys = [Patch(color=color, label=plain(text)) for text, color in zip(texts, colors, strict=True)]
    axis.legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize=8)
    return finish(fig, axis, show=show, return_fig=return_fig, ax=ax)


def _distinct(maps: dict[str, NDArray[np.float32]], is_dull: NDArray[np.bool_]) -> list[str]:
    chosen: dict[str, NDArray[np.float32]] = {}
    for (label, values), dull in zip(maps.items(), is_dull, strict=True):
        if len(chosen) < _N_BY_DEFAULT and not dull and np.isfinite(values).any():
            own = np.nan_to_num(values - np.nanmean(values))
            own /= np.linalg.norm(own) or 1
            if all(own @ other < _ALIKE for other in chosen.values()):
                chosen[label] = own
    return list(chosen or maps)[:_N_BY_DEFAULT]


def _colors(palette: Sequence[Any] | None, count: int) -> NDArray[np.float64]:
    from matplotlib import colormaps
    from matplotlib.colors import to_rgba_array

    if palette is None:
        palette = (
            _COLORS if count <= len(_COLORS) else list(colormaps["turbo"](np.linspace(0.05, 0.95, count)))
        )
    if len(colors := to_rgba_array(palette)) < count:
        raise ValueError(f"`palette` has {len(colors)} colours for {count} clusters. Give one for each.")
    return colors[:count, :3]


def _paint(maps: NDArray[np.float32], colors: NDArray[np.float32]) -> NDArray[np.float32]:
    """Colour the spots by maps ``(programs, spots)`` from 0 to 1. A spot with no value in any gets NaN."""
    levels = np.maximum(np.nan_to_num(maps) - _FAINT, 0) / (1 - _FAINT)
    strength = np.minimum(1.3 * levels.max(axis=0), 1)[:, None]
    tints = _EMPTY + strength * (colors[levels.argmax(axis=0)] - _EMPTY)
    return np.where(np.isnan(maps.T).all(axis=1, keepdims=True), np.nan, np.clip(tints, 0, 1))
