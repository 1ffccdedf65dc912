"""Clusters of genes that share a covariance.

`model` steers. `posterior` is the EM iteration, `starts` proposes partitions, and `search` races them.
"""
