"""Whether related programs come apart, whether one program stays whole, and which genes follow two."""

from itertools import product
from typing import Any

import anndata as ad
import pandas as pd
from common import read, show, table
from sklearn.metrics import adjusted_rand_score
from synthetic import related, with_shared_genes

import srgmm as sg

DEPTHS = (500, 2000, 10_000)


def homes(adata: ad.AnnData, genes: Any) -> pd.Series:
    """Return the labels of those of some genes that have one."""
    return adata.var.loc[genes, "srgmm"].dropna()


def one_pair(correlation: float, depth: int, patches: bool, seed: int) -> dict[str, Any]:
    """Fit two related programs, and split them if they came out as one."""
    adata = related(correlation, depth, seed, patches=patches)
    sg.tl.srgmm(adata, n_jobs=1)
    truth = adata.var["truth"]
    first, second = (homes(adata, truth == k).mode().get(0, k) for k in (0, 1))
    n_before = len(sg.get.programs(adata))
    if first == second:
        sg.tl.split(adata, first, n_jobs=1)
    labels = homes(adata, truth.isin([0, 1]))
    return {
        "correlation": correlation,
        "counts a spot": depth,
        "apart by default": first != second,
        "divided": first != second or len(sg.get.programs(adata)) > n_before,
        "labelled": len(labels) / 90,
        "ARI": adjusted_rand_score(truth[labels.index], labels),
    }


def one_sharing(depth: int, seed: int) -> dict[str, Any]:
    """Count the planted second memberships that are found. Either program of such a gene can be its label."""
    adata = with_shared_genes(depth, seed)
    sg.tl.srgmm(adata, n_jobs=1)
    var, added = adata.var, sg.get.genes(adata, shared=True).query("shared")
    planted = var.groupby("srgmm", observed=True)["truth"].agg(lambda x: x.mode()[0])
    own = var.loc[added.index, ["truth", "second"]].to_numpy()
    is_right = (own[:, 1] >= 0) & (own == planted[added["cluster"]].to_numpy()[:, None]).any(axis=1)
    return {
        "counts a spot": depth,
        "planted": (var["second"] >= 0).sum(),
        "reported": len(added),
        "right": is_right.sum(),
    }


def ovary() -> pd.Series:
    """Show the programs of smooth muscle and of fibroblasts, after a split if they need one."""
    adata, markers = (
        read("slideseq_mouse_ovary"),
        ["Myh11", "Actg2", "Cnn1", "Acta2", "Col1a2", "Col3a1", "Dcn"],
    )
    sg.tl.srgmm(adata)
    by_default = homes(adata, ["Myh11", "Col1a2"]).nunique() == 2
    if not by_default:
        sg.tl.split(adata, adata.var.loc["Myh11", "srgmm"])
    sg.tl.annotate(adata)
    programs = sg.get.programs(adata)[["name", "leading_genes"]].agg(": ".join, axis=1)
    return pd.concat(
        [pd.Series({"apart by default": by_default}), homes(adata, markers).astype(str).map(programs)]
    )


if __name__ == "__main__":
    jobs = [
        *product([0.75, 0.88], DEPTHS, [False, True], range(2)),
        *product([1], DEPTHS, [False, True], range(7)),
    ]
    show("Two programs", table(one_pair, jobs).groupby(["correlation", "counts a spot"]).mean())
    shared = table(one_sharing, product(DEPTHS, range(3))).groupby("counts a spot").sum()
    shared.loc["all"] = shared.sum()
    show(
        "Second memberships",
        shared.assign(found=shared.eval("right / planted"), precision=shared.eval("right / reported")),
    )
    show("The ovary", ovary().to_frame("program"))
