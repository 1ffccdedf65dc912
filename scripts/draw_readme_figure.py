"""Draw docs/_static/breast.png from the breast cancer slide, whose .h5ad file is the one argument."""

import sys
from pathlib import Path

import anndata as ad

import srgmm as sg

adata = ad.read_h5ad(sys.argv[1])
adata.var_names = list(adata.var.get("symbol", adata.var_names))
sg.tl.srgmm(adata)
sg.tl.hallmark_enrichment(adata)
figure = sg.pl.overview(adata, ncols=8, return_fig=True)
figure.savefig(Path(__file__).parents[1] / "docs" / "_static" / "breast.png", dpi=75)
