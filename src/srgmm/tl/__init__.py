"""Clustering and enrichment."""

from ._annotate import annotate
from ._by_distance import by_distance
from ._colocalization import colocalization
from ._compare import compare
from ._hallmark_enrichment import hallmark_enrichment
from ._merge import merge
from ._preservation import preservation
from ._project import project
from ._rename import rename
from ._split import split
from ._srgmm import srgmm
from ._structures import structures

__all__ = [
    "annotate",
    "by_distance",
    "colocalization",
    "compare",
    "hallmark_enrichment",
    "merge",
    "preservation",
    "project",
    "rename",
    "split",
    "srgmm",
    "structures",
]
