"""Clusters of genes that share a covariance, but not a map.

`model` steers. `posterior` is the EM iteration, `starts` proposes partitions, and `search` races them. For
counts, whose noise depends on their level, `spectra` takes the place of all four.
"""
