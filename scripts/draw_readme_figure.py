"""Draw docs/_static/breast.png from the breast cancer slide, whose .h5ad file is the one argument."""

import sys
from pathlib import Path

import anndata as ad

import srgmm as sg

adata = ad.read_h5ad(sys.argv[1])
sg.tl.srgmm(adata, 5)
sg.tl.hallmark_enrichment(adata)
figure = sg.pl.spatial_mean(adata, ncols=5, return_fig=True)
for hit in sg.get.enrichment(adata, n_top=1).itertuples():
    name = hit.term.removeprefix("HALLMARK_").replace("_", " ")
    axes = figure.axes[int(hit.cluster)]
    axes.text(
        0.5, -0.02, f"{name}\nq = {hit.pval_adj:.0e}", size=8, ha="center", va="top", transform=axes.transAxes
    )
figure.savefig(Path(__file__).parents[1] / "docs" / "_static" / "breast.png", dpi=100, bbox_inches="tight")
