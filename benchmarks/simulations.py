"""The paper's 54 simulated scenarios: Rand index of each method, and the K that "auto" finds."""

import argparse
from itertools import product
from typing import Any

import anndata as ad
import numpy as np
from common import show, srgmm_labels, table
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist
from sklearn.cluster import KMeans
from sklearn.metrics import rand_score
from sklearn.mixture import GaussianMixture

import srgmm as sg

LEVELS = {"variance": (1, 2, 3), "scale": (0.1, 1, 3), "nugget": (0, 1, 3)}
HARD = [("nugget", (1, 1)), ("nugget", (3, 3)), ("scale", (0.1, 0.1))]
SCENARIOS = [
    (sizes, option, values)
    for sizes in ((100, 100), (150, 50))
    for option, levels in LEVELS.items()
    for values in product(levels, repeat=2)
]


def true_kernels(adata: ad.AnnData) -> np.ndarray:
    """Classify each gene with the covariances and the weights that made the data."""
    truth, distances = adata.uns["simulation"], cdist(adata.obsm["spatial"], adata.obsm["spatial"])
    scores = []
    for k, size in enumerate(adata.var["true_cluster"].value_counts(sort=False)):
        power = 2 if truth["kernel"][k] == "gaussian" else 1
        covariance = truth["variance"][k] * np.exp(-((distances / truth["scale"][k]) ** power))
        root = np.linalg.cholesky(covariance + (truth["nugget"][k] + 1e-8) * np.eye(adata.n_obs))
        squares = np.square(solve_triangular(root, adata.X, lower=True)).sum(axis=0)
        scores.append(np.log(size) - np.log(root.diagonal()).sum() - squares / 2)
    return np.argmax(scores, axis=0)


def gaussian_mixture(adata: ad.AnnData) -> np.ndarray:
    """Fit spherical and diagonal mixtures, and keep the better by BIC."""
    genes = adata.X.T
    fits = [
        GaussianMixture(2, covariance_type=kind, n_init=3, random_state=0).fit(genes)
        for kind in ("spherical", "diag")
    ]
    return min(fits, key=lambda fit: fit.bic(genes)).predict(genes)


METHODS = {
    "true kernels": true_kernels,
    "k-means": lambda adata: KMeans(2, n_init=10, random_state=0).fit_predict(adata.X.T),
    "mixture": gaussian_mixture,
    "paper": lambda adata: srgmm_labels(adata, 2, flavor="paper"),
    "adaptive": lambda adata: srgmm_labels(adata, 2),
    "auto": srgmm_labels,
}


def run(scenario: int, replicate: int, methods: list[str]) -> dict[str, Any]:
    """Simulate one data set, and score the methods on it."""
    sizes, option, values = SCENARIOS[scenario]
    adata = sg.datasets.simulate(sizes, rng=np.random.default_rng([scenario, replicate]), **{option: values})
    row: dict[str, Any] = {"scenario": f"{option} {values}, {sizes}", "hard": (option, values) in HARD}
    for method in methods:
        labels = METHODS[method](adata)
        row[method] = rand_score(adata.var["true_cluster"], labels)
        if method == "auto":
            row["auto finds 2"] = float(len(set(labels)) == 2)
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=10)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--hard-only", action="store_true")
    args = parser.parse_args()
    chosen = [i for i, scenario in enumerate(SCENARIOS) if scenario[1:] in HARD or not args.hard_only]
    rows = table(run, product(chosen, range(args.replicates), [args.methods])).set_index("scenario")
    hard = rows.pop("hard")
    show("Mean of all", rows.mean())
    show("The hard scenarios", rows[hard].groupby("scenario").mean())
    show("The others", rows[~hard].agg(["mean", "min", "count"]))
    ours = rows[~hard].filter(["paper", "adaptive", "auto"])
    show("Data sets of the others with Rand below 0.98", ours[(ours < 0.98).any(axis=1)])
