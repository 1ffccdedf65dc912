"""Several samples: joint fits, covariates, projection, preservation and comparison."""

import argparse
from itertools import combinations, product
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from common import read, show, table
from synthetic import cells_with_niche, destroy

import srgmm as sg

WAYS = ["flat", "each gene shuffled", "shuffled together"]


def true_programs(adata: ad.AnnData) -> pd.Series:
    """Name each cluster's simulated program."""
    return adata.var.groupby("srgmm", observed=True)["true_cluster"].agg(lambda x: str(x.mode()[0]))


def one_study(n_samples: int, change: float, seed: int) -> dict[str, Any]:
    """Fit and compare a simulated study."""
    options = {"n_samples": n_samples, "level_change": change, "range_change": change}
    adata = sg.datasets.simulated_study(n_spots=500, n_genes=300, rng=1000 + seed, **options)
    sg.tl.srgmm(adata, library_key="sample", max_neighbors=2, n_jobs=1)
    sg.tl.compare(adata, "condition", reference="control", n_jobs=1)
    tests = sg.get.comparison(adata)
    return {
        "samples": n_samples,
        "program": list(true_programs(adata)[tests["cluster"]]),
        **tests.to_dict("list"),
    }


def studies(jobs: Any) -> pd.DataFrame:
    """Return a row for each test of each study."""
    rows = table(one_study, jobs)
    rows = rows.explode(list(rows.columns.drop("samples"))).infer_objects()
    return rows.assign(called=rows["pval"] < 0.05)


def comparison(args: argparse.Namespace) -> None:
    """Measure the level and the power of the tests."""
    null = studies(product([3, 6], [1.0], range(args.replicates)))
    show("No difference: p < 0.05", null.groupby(["samples", "measure"])["called"].agg(["size", "mean"]))
    changed = studies(product([6], [2.0], range(args.replicates, 2 * args.replicates)))
    summary = changed.groupby(["program", "measure"])[["called", "effect"]].mean()
    show("Twice the level of program 0, and twice the range of program 1", summary)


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
    """Fit the HER2 study, split its patients at random, and leave each out."""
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

    patients, tests = sorted(adata.obs["patient"].unique()), []
    for three in combinations(patients, 3):
        adata.obs["split"] = np.where(adata.obs["patient"].isin(three), "a", "b")
        sg.tl.compare(adata, "split", sample_key="patient", reference="a")
        tests.append(sg.get.comparison(adata).dropna())
    show(
        "All splits into 3 and 4: p < 0.05",
        pd.concat(tests).groupby("measure")["pval"].agg(n="size", share=lambda p: (p < 0.05).mean()),
    )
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
    parts = {part.__name__: part for part in (comparison, preservation, covariates, her2, projection)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--replicates", type=int, default=60)
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        parts[chosen](arguments)
