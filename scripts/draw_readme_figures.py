"""Draw the pictures in docs/_static from the real data, whose folder is the one argument."""

import sys
from pathlib import Path

import anndata as ad

import srgmm as sg

data, pictures = Path(sys.argv[1]), Path(__file__).parents[1] / "docs" / "_static"

breast = sg.tl.srgmm(ad.read_h5ad(data / "visium_breast_cancer.h5ad"), copy=True)
sg.tl.hallmark_enrichment(breast)
sg.pl.overview(breast, ncols=8, return_fig=True).savefig(pictures / "breast.png", dpi=75)

ovary = sg.tl.srgmm(ad.read_h5ad(data / "slideseq_mouse_ovary.h5ad"), copy=True)
figure = sg.pl.spatial_correlation(ovary, clusters=range(10), ncols=5, return_fig=True)
figure.savefig(pictures / "ovary.png", dpi=70)
