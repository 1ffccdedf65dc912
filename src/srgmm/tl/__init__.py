"""Clustering and enrichment."""
