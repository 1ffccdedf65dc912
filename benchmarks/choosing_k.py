"""What "auto" chooses on simulated data beyond the paper's scenarios."""

import argparse
from itertools import product
from typing import Any

import anndata as ad
import numpy as np
from common import show, srgmm_labels, table
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import srgmm as sg

SIZES = (90, 60, 40, 25, 20, 15)
KERNELS = {
    "kernel": ("exponential", "gaussian", "exponential", "gaussian", "gaussian", "exponential"),
    "scale": (1, 1, 0.2, 0.5, 2.5, 4),
    "nugget": (0.2, 0.2, 0.2, 0.2, 1, 0.05),
}


def one_cluster(rng: np.random.Generator) -> ad.AnnData:
    """Draw 200 genes from one of the paper's kernels, at one of its settings."""
    options = {"kernel": ("exponential", "gaussian"), "scale": (0.1, 1, 3), "nugget": (0, 1, 3)}
    return sg.datasets.simulate(
        200, rng=rng, **{name: x[rng.integers(len(x))] for name, x in options.items()}
    )


def unequal(k: int) -> Any:
    """Draw `k` clusters of falling size, each from its own kernel."""
    return lambda rng: sg.datasets.simulate(
        SIZES[:k], rng=rng, **{name: x[:k] for name, x in KERNELS.items()}
    )


def nonstationary(rng: np.random.Generator) -> ad.AnnData:
    """Draw two clusters from one kernel, the first more variable on the left and the second on the right."""
    adata = sg.datasets.simulate((120, 80), kernel="exponential", nugget=0.5, rng=rng)
    side = np.where(adata.var["true_cluster"] == "0", -1, 1)
    adata.X *= np.exp(0.08 * np.outer(adata.obsm["spatial"][:, 0] - 5, side))
    return adata


def counts(*, shared: bool) -> Any:
    """Draw Poisson counts in three clusters, with mean counts from 0.3 to 30 in each.

    With `shared`, a cluster's genes follow one map. Otherwise each is its own draw from the cluster's kernel.
    """

    def draw(rng: np.random.Generator) -> ad.AnnData:
        adata = sg.datasets.simulate(
            (90, 70, 40), n_spots=1000, kernel="gaussian", scale=(2, 0.7, 0.1), variance=0.3, rng=rng
        )
        labels = adata.var["true_cluster"].cat.codes.to_numpy()
        fields = adata.X[:, np.searchsorted(labels, labels)] if shared else adata.X
        rates = (
            np.exp(fields) * 0.3 * 100 ** rng.random(adata.n_vars) * rng.lognormal(0, 0.3, (adata.n_obs, 1))
        )
        adata.X = sparse.csr_matrix(rng.poisson(rates))
        return adata

    return draw


DESIGNS = {
    "one cluster": one_cluster,
    **{f"{k} unequal clusters": unequal(k) for k in range(3, 7)},
    "non-stationary": nonstationary,
    "counts, shared maps": counts(shared=True),
    "counts, shared kernels": counts(shared=False),
}


def run(design: str, replicate: int) -> dict[str, Any]:
    """Simulate one data set, and fit it with the defaults."""
    adata = DESIGNS[design](np.random.default_rng([list(DESIGNS).index(design), replicate]))
    labels, truth = srgmm_labels(adata), adata.var["true_cluster"]
    return {
        "design": design,
        "right K": len(set(labels) - {-1}) == truth.nunique(),
        "K": len(set(labels) - {-1}),
        "ARI": adjusted_rand_score(truth, labels),
        "by pattern": adata.uns["srgmm"]["params"]["cluster_by"] == "pattern",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=5, help="one-cluster data gets eight times as many")
    n = parser.parse_args().replicates
    jobs = [*product(list(DESIGNS)[1:], range(n)), *product(["one cluster"], range(8 * n))]
    groups = table(run, jobs).groupby("design")
    show("Means", groups.mean().assign(n=groups.size()))
