"""Real tissue, 500 genes, K = 5: enrichment, split-half agreement, confidence and seeds, beside two peers."""

import argparse
from itertools import combinations, product
from typing import Any

import numpy as np
from common import (
    TISSUES,
    enrichment_score,
    halves,
    hotspot_labels,
    kmeans_labels,
    read,
    show,
    srgmm_labels,
    table,
)
from scipy.optimize import linear_sum_assignment
from sklearn.metrics import adjusted_rand_score, confusion_matrix

import srgmm as sg

N_SPLITS = 3
METHODS = {
    "adaptive": lambda adata: srgmm_labels(adata, 5),
    "k-means": lambda adata: kmeans_labels(adata, 5),
    "Hotspot": hotspot_labels,
}


def level_explained(adata: Any, labels: np.ndarray) -> float:
    """Return the R² of the log mean count on the labels."""
    level = np.log(np.asarray(adata.X.mean(axis=0)).ravel()[labels >= 0])
    groups = np.unique(labels[labels >= 0], return_inverse=True)[1]
    return float((np.bincount(groups, level) / np.bincount(groups))[groups].var() / level.var())


def measure(name: str, method: Any, n_splits: int = N_SPLITS) -> dict[str, float]:
    """Fit the whole counts, and both halves of several splits. The genes are chosen once, on the whole."""
    adata = read(name)
    sg.pp.highly_deviant_genes(adata)
    mask, labels = adata.var["highly_deviant"].to_numpy(), method(adata.copy())
    agreement, kept = [], []
    for seed in range(n_splits):
        pair = halves(adata, seed)
        first, second = (method(half)[mask] for half in pair)
        agreement.append(adjusted_rand_score(first, second))
        if "srgmm_confidence" in pair[0].var:
            known, counts = np.union1d(first, second), confusion_matrix(first, second)
            same = known[linear_sum_assignment(-counts)[1]][np.searchsorted(known, first)] == second
            kept += [same[half.var["srgmm_confidence"].to_numpy()[mask] > 0.9] for half in pair]
    row = {
        "enrichment": enrichment_score(adata, labels),
        "split ARI": np.mean(agreement),
        "level R²": level_explained(adata, labels),
        "clusters": len(set(labels) - {-1}),
    }
    if kept:
        row |= {
            "confident": np.mean([len(x) for x in kept]) / mask.sum(),
            "kept": np.concatenate(kept).mean(),
        }
    return row


def run(name: str, method: str) -> dict[str, Any]:
    """Measure one method on one tissue."""
    return {"method": method, "tissue": name, **measure(name, METHODS[method])}


def seeds(name: str) -> dict[str, Any]:
    """Compare five seeds, and see what "auto" chooses."""
    adata = read(name)
    fits = [srgmm_labels(adata, 5, rng=seed) for seed in range(5)]
    lowest = min(adjusted_rand_score(a[a >= 0], b[a >= 0]) for a, b in combinations(fits, 2))
    labels = srgmm_labels(adata)
    return {
        "tissue": name,
        "lowest ARI of two seeds": lowest,
        "sizes with auto": np.bincount(labels[labels >= 0]),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    rows = table(run, product(TISSUES, parser.parse_args().methods)).set_index(["method", "tissue"])
    show("Each tissue", rows.sort_index())
    show("Means", rows.groupby("method").mean())
    show("Seeds", table(seeds, product(TISSUES)).set_index("tissue"))
