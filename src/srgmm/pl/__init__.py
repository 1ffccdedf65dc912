"""Plots. None of them writes to the data."""

from ._by_distance import by_distance
from ._colocalization import colocalization
from ._comparison import comparison
from ._composite import composite
from ._convergence import convergence
from ._correlogram import correlogram
from ._enrichment import enrichment
from ._gene_correlation import gene_correlation
from ._genes import genes
from ._levels import levels
from ._model_selection import model_selection
from ._overview import overview
from ._preservation import preservation
from ._spatial_correlation import spatial_correlation
from ._spatial_mean import spatial_mean
from ._spot_summary import spot_summary
from ._structures import structures

__all__ = [
    "by_distance",
    "colocalization",
    "comparison",
    "composite",
    "convergence",
    "correlogram",
    "enrichment",
    "gene_correlation",
    "genes",
    "levels",
    "model_selection",
    "overview",
    "preservation",
    "spatial_correlation",
    "spatial_mean",
    "spot_summary",
    "structures",
]
