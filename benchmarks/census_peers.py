"""Other ways to take the census. Each returns, for each setting, its programs' leading genes in order.

A gene can lead several programs here, which can only help these methods.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import scanpy as sc
from known_groups import N_LEADING, pearson_residuals
from scipy import sparse, stats
from sklearn.decomposition import NMF, FastICA
from sklearn.utils.extmath import randomized_svd

if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

    import anndata as ad

Found = dict[Any, list[np.ndarray]]

_GENES_AT_ONCE = 500
_N_VARIABLE = 3000
_MOST_CELLS = 50_000  # for Leiden and NMF, whose time is otherwise hours


def _leading(scores: np.ndarray, genes: np.ndarray) -> list[np.ndarray]:
    return list(genes[np.argsort(-scores, axis=1)[:, :N_LEADING]])


def _seen(adata: ad.AnnData) -> np.ndarray:
    return np.flatnonzero(adata.X.getnnz(axis=0) >= 10)


def ica(adata: ad.AnnData, sizes: Sequence[int] = (25, 50, 75)) -> Found:
    """Unmix, over the genes, the leading axes of the standardised Pearson residuals of all genes."""
    genes = _seen(adata)
    values = np.empty((adata.n_obs, len(genes)), np.float32)
    for start in range(0, len(genes), _GENES_AT_ONCE):
        run = slice(start, start + _GENES_AT_ONCE)
        values[:, run] = np.nan_to_num(stats.zscore(pearson_residuals(adata, genes[run])))
    axes = randomized_svd(values, max(sizes), n_iter=7, random_state=0)[2]
    found = {}
    for size in sizes:
        loadings = (
            FastICA(random_state=0, whiten="unit-variance", max_iter=500).fit_transform(axes[:size].T).T
        )
        found[size] = _leading(loadings * np.sign(stats.skew(loadings, axis=1))[:, None], genes)
    return found


def _normalized(adata: ad.AnnData) -> tuple[ad.AnnData, np.ndarray]:
    """Return the logged counts of the genes that are seen, with the variable ones flagged."""
    spots = np.sort(np.random.default_rng(0).permutation(adata.n_obs)[:_MOST_CELLS])
    genes = _seen(adata[spots])
    logged = adata[spots, :][:, genes].copy()
    logged.X = logged.X.astype(np.float32)
    sc.pp.normalize_total(logged)
    sc.pp.log1p(logged)
    sc.pp.highly_variable_genes(logged, n_top_genes=min(_N_VARIABLE, len(genes)))
    return logged, genes


def nmf(adata: ad.AnnData, sizes: Sequence[int] = (25, 50, 75)) -> Found:
    """Factor the variable genes at unit variance, and rank all genes by their regression on the usages."""
    logged, genes = _normalized(adata)
    means = np.ravel(logged.X.mean(axis=0))
    deviations = np.sqrt(np.ravel(logged.X.power(2).mean(axis=0)) - means**2)
    scaled = sparse.csr_array(logged.X @ sparse.diags(1 / deviations))
    found = {}
    for size in sizes:
        model = NMF(size, init="nndsvda", random_state=0, max_iter=100)
        usages = model.fit_transform(scaled[:, logged.var["highly_variable"].to_numpy()])
        usages = np.nan_to_num(stats.zscore(usages))
        found[size] = _leading(np.linalg.pinv(usages.T @ usages) @ (scaled.T @ usages).T, genes)
    return found


def leiden(adata: ad.AnnData, resolutions: Sequence[float] = (1, 2, 4)) -> Found:
    """Cluster the spots as scanpy's tutorial does, and take each cluster's markers by the t-test."""
    logged, genes = _normalized(adata)
    variable = logged[:, logged.var["highly_variable"]].copy()
    sc.pp.scale(variable, max_value=10)
    sc.pp.pca(variable, 50, svd_solver="randomized")
    sc.pp.neighbors(variable, transformer="sklearn")
    found = {}
    for resolution in resolutions:
        sc.tl.leiden(variable, resolution=resolution, flavor="igraph", n_iterations=2)
        logged.obs["leiden"] = variable.obs["leiden"]
        sizes = logged.obs["leiden"].value_counts()
        clusters = list(sizes.index[sizes > 1])
        sc.tl.rank_genes_groups(logged, "leiden", groups=clusters, n_genes=N_LEADING, method="t-test")
        names = logged.uns["rank_genes_groups"]["names"]
        found[resolution] = [genes[logged.var_names.get_indexer(names[cluster])] for cluster in clusters]
    return found


PEERS: dict[str, Callable[..., Found]] = {"ICA": ica, "NMF": nmf, "Leiden": leiden}
