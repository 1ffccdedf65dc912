"""The parts of their docstrings that the plots share."""

from collections.abc import Callable
from inspect import cleandoc
from string import Template
from typing import Any, TypeVar

F = TypeVar("F", bound=Callable[..., Any])

_PARAMETERS = {
    "key": "The `key_added` of the fit.",
    "table_key": "The table of a SpatialData that has several.",
    "return_fig": "Whether to return the figure instead of showing it.",
    "adata": "An :class:`~anndata.AnnData` or :class:`~spatialdata.SpatialData` with a fit or a projection.",
    "gene_symbols": (
        "A column of `var` with the names to show. By default, symbols take the place of identifiers."
    ),
    "show": "Whether to show the figure. By default, if ``scanpy.settings.autoshow`` is set and `ax` is not.",
}
_RETURNS = "The figure if `return_fig`; otherwise the axes if the figure is not shown; otherwise `None`."


def with_shared_docs(plot: F) -> F:
    """Put the text of a parameter in place of its ``$name``, and that of the result for ``$returns``."""
    texts = {name: f"{name}\n    {text}" for name, text in _PARAMETERS.items()}
    plot.__doc__ = Template(cleandoc(plot.__doc__ or "")).substitute(texts, returns=_RETURNS)
    return plot
