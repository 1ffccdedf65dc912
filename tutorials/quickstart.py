"""From raw counts to named gene programs. Saves its plots and a report in the current folder."""

import argparse
from pathlib import Path

import anndata as ad

import srgmm as sg

COLUMNS = ["name", "kind", "n_genes", "stability", "leading_genes"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "data", nargs="?", type=Path, help="an .h5ad file or a Space Ranger folder; by default a simulated slide"
)
parser.add_argument("--flavor", choices=["adaptive", "paper"], default="adaptive")
parser.add_argument("--n-clusters", type=int, help="by default it is chosen from the data")
parser.add_argument("--library-key", help="the column of obs with each spot's section")
args = parser.parse_args()

if args.data is None:
    print("No file was given, so the tissue is simulated. Its results say nothing about real genes.")
    adata = sg.datasets.simulated_tissue()
elif args.data.is_file():
    adata = ad.read_h5ad(args.data)
elif folders := [
    x for x in (args.data, args.data / "outs") if (x / "filtered_feature_bc_matrix.h5").is_file()
]:
    import squidpy as sq

    adata = sq.read.visium(folders[0])
    adata.var_names_make_unique()
else:
    parser.error(f"{args.data} is neither a file nor a folder with a filtered_feature_bc_matrix.h5")

sg.tl.srgmm(adata, args.n_clusters or "auto", flavor=args.flavor, library_key=args.library_key)
sg.tl.annotate(adata)
sg.tl.hallmark_enrichment(adata)

print("\nPrograms", sg.get.programs(adata)[COLUMNS].round(2).to_string(), sep="\n")
hits = sg.get.enrichment(adata, n_top=3)[["name", "term", "overlap", "pval_adj"]]
print("\nEnrichment", "No Hallmark set is enriched." if hits.empty else hits.to_string(index=False), sep="\n")

print()
for plot in (sg.pl.overview, sg.pl.spatial_correlation, sg.pl.enrichment):
    name = f"srgmm_{plot.__name__}.png"
    plot(adata, return_fig=True).savefig(name, dpi=100, bbox_inches="tight")
    print("Saved", name)
sg.io.write_report(adata, "srgmm_report.html")
print("Saved srgmm_report.html")
