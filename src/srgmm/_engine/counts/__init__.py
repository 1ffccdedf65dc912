"""From counts to residuals: `deviance` for dense ones of a few genes, `residuals` for sparse ones of all."""
