"""Covariates, and the samples, groups and pairs of a study."""
