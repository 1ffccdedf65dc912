"""Results as tables and matrices."""

from ._correlation import correlation
from ._enrichment import enrichment
from ._genes import genes
from ._precision import precision

__all__ = ["correlation", "enrichment", "genes", "precision"]
