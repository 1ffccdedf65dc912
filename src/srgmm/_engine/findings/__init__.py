"""What is reported of a finished clustering.

Every cluster has `profiles` over the genes and the spots. Programs also have a `geography`, and where the
model has no covariance, one is fitted to each cluster's `hubs`.
"""
