"""Preprocessing of raw counts."""

from ._deviance_residuals import deviance_residuals
from ._highly_deviant_genes import highly_deviant_genes

__all__ = ["deviance_residuals", "highly_deviant_genes"]
