"""From raw counts to enriched gene clusters. Saves its plots in the current folder."""

import argparse
from pathlib import Path

import anndata as ad

import srgmm as sg

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "h5ad", nargs="?", type=Path, help="a slide with obsm['spatial']; by default a simulated one"
)
parser.add_argument("--flavor", choices=["adaptive", "paper"], default="adaptive")
parser.add_argument("--n-clusters", type=int, help="by default it is chosen from the data")
parser.add_argument("--library-key", help="the column of obs with each spot's section")
args = parser.parse_args()

if args.h5ad is None:
    print("No file was given, so the tissue is simulated. Its results say nothing about real genes.")
    adata = sg.datasets.simulated_tissue()
elif args.h5ad.is_file():
    adata = ad.read_h5ad(args.h5ad)
else:
    parser.error(f"there is no file {args.h5ad}")

sg.tl.srgmm(adata, args.n_clusters or "auto", flavor=args.flavor, library_key=args.library_key)
sg.tl.hallmark_enrichment(adata)

print("\nClusters", adata.uns["srgmm"]["clusters"].round(2).to_string(), sep="\n")
for cluster, genes in sg.get.genes(adata, n_top=8).groupby("cluster", observed=True):
    print(f"Cluster {cluster}:", ", ".join(genes.index))
hits = sg.get.enrichment(adata, n_top=3)[["cluster", "term", "overlap", "pval_adj"]]
print("\nEnrichment", "No Hallmark set is enriched." if hits.empty else hits.to_string(index=False), sep="\n")

print()
for plot in (sg.pl.spatial_mean, sg.pl.spatial_correlation, sg.pl.enrichment):
    name = f"srgmm_{plot.__name__}.png"
    plot(adata, return_fig=True).savefig(name, dpi=150, bbox_inches="tight")
    print("Saved", name)
