"""Results as tables and matrices."""

from ._enrichment import enrichment

__all__ = ["enrichment"]
