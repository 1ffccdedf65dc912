"""A figure that is saved as a journal wants it. Import it late, since it loads matplotlib."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

_VECTOR_FORMATS = {"pdf", "svg", "svgz", "eps", "ps"}
_AS_TEXT: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42, "ps.fonttype": 42}  # 42 is TrueType
_LEAST_DPI = 300


class PaperFigure(Figure):
    """In a vector format, its text can be edited, and its maps are sharp enough to print."""

    def savefig(self, fname: Any, **options: Any) -> None:
        """Save the figure, as `matplotlib.figure.Figure.savefig` does."""
        suffix = Path(fname).suffix[1:] if isinstance(fname, str | Path) else None
        if (options.get("format") or suffix or mpl.rcParams["savefig.format"]).lower() in _VECTOR_FORMATS:
            dpi = mpl.rcParams["savefig.dpi"]
            options.setdefault("dpi", max(self.dpi if dpi == "figure" else dpi, _LEAST_DPI))
        with mpl.rc_context(_AS_TEXT):
            super().savefig(fname, **options)
