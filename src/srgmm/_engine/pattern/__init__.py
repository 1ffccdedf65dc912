"""Clusters of genes that share a map, and the test of whether any do."""
