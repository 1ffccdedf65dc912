"""Structures and their curves: planted ones, known anatomy, nulls on real slides, and their cost."""

import argparse
import tracemalloc
from functools import cache
from itertools import product
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from census import fitted, with_counts
from common import show, table, timed
from fields import discs, express, lattice, moved_mask
from scipy.spatial import KDTree
from synthetic import halves

import srgmm as sg

# The gene whose program is outlined, and genes whose places around it are known.
TISSUES = {
    "visiumhd_human_kidney_half": ("NPHS2", ["EHD3", "CLDN1", "REN", "PAPPA2"]),
    "xenium_human_pancreas_cancer": ("INS", ["GCG", "SST", "AMY2A"]),
    "slideseq_mouse_ovary": ("Inha", ["Ooep", "Cyp17a1"]),
    "xenium_human_breast_crop": ("EPCAM", ["KRT14", "POSTN", "CXCL12"]),
    "visium_breast_cancer": ("CXCL14", []),
    "st_her2_21sections": ("IGKC", []),
}


def one_planted(scattered: bool, touching: bool, n_axes: int, depth: int, seed: int) -> dict[str, Any]:
    """Outline simulated discs."""
    adata = fitted(discs(seed, touching=touching, scattered=scattered, n_axes=n_axes, depth=depth))
    core, rim, halo = (adata.var["srgmm"][adata.var["truth"] == k].mode()[0] for k in range(3))
    sg.tl.structures(adata, core, n_jobs=1)
    sg.tl.by_distance(adata, n_jobs=1)
    errors, peaks = (
        (adata.obs["structures_distance"] - adata.obs["truth"]).abs(),
        sg.get.by_distance(adata)["peak"],
    )
    return {
        "design": f"{n_axes}-D {'cells' if scattered else 'lattice'}{', touching' * touching}, depth {depth}",
        "found ÷ planted": len(sg.get.structures(adata)) / adata.uns["n_structures"],
        "median error": errors.median(),
        "within a spacing": (errors < 1).mean(),
        "rim, at 1": peaks[rim],
        "halo, at 5": peaks[halo],
    }


def planted(args: argparse.Namespace) -> None:
    """Count planted structures, and measure their distances."""
    jobs = [*product([False, True], [False, True], [2], [30, 300], args.seeds[:3]), (True, False, 3, 100, 0)]
    show("Planted", table(one_planted, jobs).groupby("design").agg(["min", "max"]))


@cache
def outlined(name: str) -> ad.AnnData:
    """Fit a file, and outline its structures."""
    adata = fitted(with_counts(name))
    sg.tl.structures(adata, adata.var["srgmm"][TISSUES[name][0]], n_jobs=1)
    return adata


def one_tissue(name: str, seeds: list[int]) -> dict[str, Any]:
    """Follow known genes; outline each half of the molecules; and test around structures that were moved."""
    adata, (gene, around) = outlined(name), TISSUES[name]
    sg.tl.by_distance(adata, n_jobs=1)
    found, peaks = sg.get.structures(adata), sg.get.by_distance(adata, genes=True)["peak"]
    row = {"file": name, "structures": len(found), "of 60 units or more": (found["diameter"] >= 60).sum()}
    row["peaks"] = ", ".join(f"{other} {peaks[other]:.0f}" for other in around)
    row["programs, real"] = (sg.get.by_distance(adata)["pval"].dropna() < 0.05).mean()

    insides = []
    for half in halves(adata, 0):
        sg.tl.project(half, adata, n_jobs=1)
        sg.tl.structures(half, adata.var["srgmm"][gene], n_jobs=1)
        insides.append(half.obs["structures"].notna())
    row["Jaccard of halves"] = (insides[0] & insides[1]).sum() / (insides[0] | insides[1]).sum()

    shares, is_inside = [], adata.obs["structures"].notna().to_numpy()
    for seed in seeds:
        sg.tl.structures(adata, moved_mask(adata, is_inside, seed), key_added="moved", n_jobs=1)
        sg.tl.by_distance(adata, "moved", n_jobs=1)
        shares.append(
            [(sg.get.by_distance(adata, genes=x)["pval"].dropna() < 0.05).mean() for x in (False, True)]
        )
    return row | dict(zip(("programs, moved", "genes, moved"), np.mean(shares, axis=0), strict=True))


def tissues(args: argparse.Namespace) -> None:
    """Hold the structures of real slides against their anatomy, and the test against its level."""
    show("Tissue", table(one_tissue, product(TISSUES, [args.seeds])).set_index("file"))


def cost(_: argparse.Namespace) -> None:
    """Time both calls beside the fit, on the kidney and on a million simulated bins."""
    points = lattice(1000)
    distances = KDTree(np.random.default_rng(0).random((400, 2)) * 1000).query(points)[0] - 10
    rates = [1 + 9.0 * (distances < 0), 1 + 5.0 * (np.abs(distances - 2) < 2)]
    rows = {}
    for name, make in {
        "kidney": lambda: with_counts("visiumhd_human_kidney_half"),
        "a million bins": lambda: express(rates, points, 40, 0, n_genes=60, n_flat=1000),
    }.items():
        adata = make()
        seconds = timed(sg.tl.srgmm, adata)
        label = adata.var["srgmm"].get("NPHS2", adata.var["srgmm"].dropna().iloc[0])
        own = timed(sg.tl.structures, adata, label) + timed(sg.tl.by_distance, adata)
        tracemalloc.start()  # the resident size would hide what is taken from the memory that the fit freed
        sg.tl.structures(adata, label)
        sg.tl.by_distance(adata)
        added = tracemalloc.get_traced_memory()[1] / 2**30
        tracemalloc.stop()
        rows[name] = {"fit, seconds": seconds, "both ÷ fit": own / seconds, "added GiB": added}
    show("Cost", pd.DataFrame(rows).T)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (planted, tissues, cost)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seeds", nargs="+", type=int, default=range(100, 106))
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        parts[chosen](arguments)
