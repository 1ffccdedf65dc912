"""From counts to residuals.

`deviance` makes dense ones of a few genes, and `residuals` sparse ones of all, which can be `pooled` over
spots. The passes over the entries are compiled `loops`. `panels` finds the genes that a section did not
measure.
"""
