"""Plots. None of them writes to the data."""

from ._convergence import convergence
from ._enrichment import enrichment
from ._model_selection import model_selection
from ._spatial_correlation import spatial_correlation
from ._spatial_mean import spatial_mean
from ._spot_summary import spot_summary

__all__ = [
    "convergence",
    "enrichment",
    "model_selection",
    "spatial_correlation",
    "spatial_mean",
    "spot_summary",
]
