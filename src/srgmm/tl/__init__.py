"""Clustering and enrichment."""

from ._hallmark_enrichment import hallmark_enrichment

__all__ = ["hallmark_enrichment"]
