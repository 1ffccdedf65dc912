"""Clustering and enrichment."""

from ._hallmark_enrichment import hallmark_enrichment
from ._srgmm import srgmm

__all__ = ["hallmark_enrichment", "srgmm"]
