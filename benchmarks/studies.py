"""Several samples: joint fits, covariates, projection, and preservation."""

import argparse
import tracemalloc
from itertools import product
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from common import read, show, table, timed
from synthetic import cells_with_niche, destroy

import srgmm as sg

WAYS = ["flat", "each gene shuffled", "shuffled together"]


def true_programs(adata: ad.AnnData) -> pd.Series:
    """Name each cluster's simulated program."""
    return adata.var.groupby("srgmm", observed=True)["true_cluster"].agg(lambda x: str(x.mode()[0]))


def one_preservation(seed: int) -> dict[str, Any]:
    """Destroy half of the programs in each of six new samples."""
    adata = sg.datasets.simulated_study(
        n_spots=500, n_genes=600, level_change=1, range_change=1, rng=2000 + seed
    )
    rng, samples, fates = np.random.default_rng(seed), adata.obs["sample"].cat.categories, {}
    reference = sg.tl.srgmm(
        adata[adata.obs["sample"].isin(samples[:2])], library_key="sample", n_jobs=1, copy=True
    )
    adata = adata[adata.obs["sample"].isin(samples[2:])].copy()
    adata.X = adata.X.toarray()
    for sample, program in product(samples[2:], "0123"):
        fates[sample, program] = fate = rng.choice(WAYS) if rng.random() < 0.5 else "kept"
        if fate != "kept":
            destroy(
                adata,
                np.flatnonzero(adata.obs["sample"] == sample),
                np.flatnonzero(adata.var["true_cluster"] == program),
                fate,
                rng,
            )
    sg.tl.project(adata, reference, n_jobs=1)
    sg.tl.preservation(adata, n_jobs=1)
    tests, programs = sg.get.preservation(adata), true_programs(reference)
    fate = [fates.get((row.group, programs[row.cluster]), "no program") for row in tests.itertuples()]
    return {"fate": fate, "preserved": list(tests["preserved"])}


def preservation(args: argparse.Namespace) -> None:
    """Measure how often kept and destroyed programs are called preserved."""
    rows = (
        table(one_preservation, product(range(args.replicates // 2)))
        .explode(["fate", "preserved"])
        .infer_objects()
    )
    show("Called preserved", rows.groupby("fate")["preserved"].agg(["size", "mean"]))


def one_niche(seed: int, covariates: str | None) -> dict[str, Any]:
    """Fit simulated cells, with or without their types."""
    adata = cells_with_niche(seed)
    sg.tl.srgmm(adata, covariates=covariates, max_neighbors=2, n_jobs=1)
    labels, truth = adata.var["srgmm"], adata.var["truth"]
    jaccards = [
        ((labels == k) & (truth == 5)).sum() / ((labels == k) | (truth == 5)).sum()
        for k in labels.cat.categories
    ]
    return {
        "covariates": str(covariates),
        "niche, Jaccard": max(jaccards),
        "markers in a program": labels[truth.between(0, 4)].notna().mean(),
    }


def covariates(_: argparse.Namespace) -> None:
    """Look for a niche that cuts across the types of cell."""
    show(
        "A niche",
        table(one_niche, product(range(100, 105), [None, "cell_type"]))
        .groupby("covariates")
        .agg(["mean", "min", "max"]),
    )


def one_size(n_sections: int, shuffled: bool) -> dict[str, Any]:
    """Time a fit and a comparison of sections of 300 spots, and trace their memory."""
    adata = sg.datasets.simulated_study(n_samples=n_sections // 2, n_spots=300, n_genes=2000)
    adata = adata[np.random.default_rng(0).permutation(adata.n_obs)].copy() if shuffled else adata
    row: dict[str, Any] = {"sections": n_sections, "rows shuffled": shuffled}
    row["fit, s"] = timed(sg.tl.srgmm, adata, library_key="sample")
    row["comparison, s"] = timed(sg.tl.compare, adata, "condition")
    tracemalloc.start()
    sg.tl.srgmm(adata, library_key="sample")
    row["fit, MiB"] = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return row


def sections(_: argparse.Namespace) -> None:
    """See whether time and memory follow the spots."""
    one_size(4, False)  # compiles
    show("Many sections", pd.DataFrame([one_size(20, False), one_size(200, False), one_size(200, True)]))


def one_patient_left_out(patient: str) -> dict[str, Any]:
    """Fit six patients, and test the programs in the seventh."""
    adata = read("st_her2_21sections")
    is_left_out = adata.obs["patient"] == patient
    reference = sg.tl.srgmm(adata[~is_left_out], library_key="section", max_neighbors=2, n_jobs=1, copy=True)
    sg.tl.project(adata, reference, n_jobs=1)
    sg.tl.preservation(adata, n_jobs=1)
    shares = sg.get.preservation(adata).groupby("seen")["preserved"].mean()
    return {
        "patient": patient,
        "programs": reference.var["srgmm"].nunique(),
        "left out": shares[False],
        "seen": shares[True],
    }


def her2(_: argparse.Namespace) -> None:
    """Fit the HER2 study, and leave each patient out."""
    adata = read("st_her2_21sections")
    sg.tl.srgmm(adata, library_key="section")
    sg.tl.preservation(adata, "patient")
    programs = (
        sg.get.genes(adata, n_top=5)
        .groupby("cluster", observed=True)
        .apply(lambda x: " ".join(x.index), include_groups=False)
    )
    n_patients = sg.get.preservation(adata).groupby("cluster")["preserved"].sum()
    scores = pd.DataFrame(adata.obsm["srgmm_scores"], adata.obs_names, programs.index)
    by_patient = scores.groupby(adata.obs["patient"], observed=True).transform("mean").var()
    show(
        "The joint fit",
        pd.DataFrame(
            {"genes": programs, "patients": n_patients[programs.index], "R² of patient": by_patient}
        ),
    )

    patients = sorted(adata.obs["patient"].unique())
    show(
        "Share of programs × sections preserved",
        table(one_patient_left_out, product(patients)).set_index("patient"),
    )


def projection(_: argparse.Namespace) -> None:
    """Score the Visium breast slide's programs on itself, and on Xenium cells of another breast tumour."""
    slide, cells = (
        sg.tl.srgmm(read(name), copy=True) for name in ("visium_breast_cancer", "xenium_human_breast_crop")
    )
    again = sg.tl.project(slide, slide, copy=True)
    show(
        "Onto itself",
        pd.Series(
            {
                "largest error of a score": np.abs(
                    again.obsm["srgmm_scores"] - slide.obsm["srgmm_scores"]
                ).max()
            }
        ),
    )
    sg.tl.project(cells, slide, key_added="visium")
    sg.tl.preservation(cells, key="visium")
    rows = cells.uns["visium"]["clusters"].assign(
        z=sg.get.preservation(cells, key="visium").set_index("cluster")["z"]
    )
    correlations = pd.DataFrame(cells.obsm["visium_scores"]).apply(
        pd.DataFrame(cells.obsm["srgmm_scores"]).corrwith
    )
    rows["leading"] = [" ".join(sg.get.genes(slide, k, n_top=3).index) for k in rows.index]
    rows["best r"], best = correlations.max().to_numpy(), correlations.fillna(0).idxmax()
    rows["with the cells' own"] = [" ".join(sg.get.genes(cells, k, n_top=3).index) for k in best]
    show(f"Scored on Xenium, of {len(rows)}", rows[rows["scored"]].drop(columns=["scored", "background"]))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (preservation, covariates, her2, projection, sections)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--replicates", type=int, default=60)
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        parts[chosen](arguments)
