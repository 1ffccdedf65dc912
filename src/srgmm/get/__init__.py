"""Results as tables and matrices."""

from ._colocalization import colocalization
from ._correlation import correlation
from ._correlogram import correlogram
from ._enrichment import enrichment
from ._genes import genes
from ._local_correlation import local_correlation
from ._precision import precision
from ._programs import programs
from ._scores import scores
from ._structures import by_distance, structures
from ._study import comparison, preservation

__all__ = [
    "by_distance",
    "colocalization",
    "comparison",
    "correlation",
    "correlogram",
    "enrichment",
    "genes",
    "local_correlation",
    "precision",
    "preservation",
    "programs",
    "scores",
    "structures",
]
