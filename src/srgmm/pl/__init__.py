"""Plots. None of them writes to the data."""

from ._comparison import comparison
from ._convergence import convergence
from ._enrichment import enrichment
from ._gene_correlation import gene_correlation
from ._genes import genes
from ._model_selection import model_selection
from ._overview import overview
from ._preservation import preservation
from ._spatial_correlation import spatial_correlation
from ._spatial_mean import spatial_mean
from ._spot_summary import spot_summary

__all__ = [
    "comparison",
    "convergence",
    "enrichment",
    "gene_correlation",
    "genes",
    "model_selection",
    "overview",
    "preservation",
    "spatial_correlation",
    "spatial_mean",
    "spot_summary",
]
