"""Results as tables and matrices."""

from ._correlation import correlation
from ._enrichment import enrichment
from ._genes import genes
from ._local_correlation import local_correlation
from ._precision import precision
from ._study import comparison, preservation

__all__ = [
    "comparison",
    "correlation",
    "enrichment",
    "genes",
    "local_correlation",
    "precision",
    "preservation",
]
