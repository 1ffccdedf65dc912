"""Data, peers and measures that the benchmarks share."""

from __future__ import annotations

import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import anndata as ad
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import srgmm as sg

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

TISSUES = {
    "breast": "visium_breast_cancer",
    "cortex": "visium_dlpfc_151510",
    "prostate": "visium_prostate_cancer_ffpe_crop",
    "bulb": "st_mouse_olfactory_bulb",
}

warnings.simplefilter("ignore")


def read(name: str) -> ad.AnnData:
    """Read a file from the folder that SRGMM_DATA names."""
    if "SRGMM_DATA" not in os.environ:
        raise SystemExit("Set SRGMM_DATA to the folder of real data; docs/benchmarks.md lists its files.")
    return ad.read_h5ad(Path(os.environ["SRGMM_DATA"]) / f"{TISSUES.get(name, name)}.h5ad")


def srgmm_labels(adata: ad.AnnData, *args: Any, **options: Any) -> np.ndarray:
    """Fit on one thread, and return each gene's cluster, or -1."""
    sg.tl.srgmm(adata, *args, n_jobs=1, **options)
    return adata.var["srgmm"].cat.codes.to_numpy()


def kmeans_labels(adata: ad.AnnData, n_clusters: int) -> np.ndarray:
    """Cluster the highly deviant genes by k-means on 10 PCs of their z-scored deviance residuals."""
    from sklearn.cluster import KMeans
    from sklearn.decomposition import PCA

    mask = adata.var["highly_deviant"].to_numpy()
    values = sg.pp.deviance_residuals(adata, copy=True).layers["deviance_residuals"][:, mask]
    scores = PCA(10, random_state=0).fit_transform(((values - values.mean(0)) / (values.std(0) + 1e-12)).T)
    labels = np.full(adata.n_vars, -1)
    labels[mask] = KMeans(n_clusters, n_init=10, random_state=0).fit_predict(scores)
    return labels


def hotspot_labels(adata: ad.AnnData, jobs: int = 1) -> np.ndarray:
    """Run Hotspot as its spatial tutorial does, on the highly deviant genes. It chooses its own modules."""
    import hotspot

    totals = np.asarray(adata.X.sum(axis=1)).ravel()
    genes = adata[totals > 0, adata.var["highly_deviant"]].copy()
    genes.obs["total"], genes.X = totals[totals > 0], genes.X.tocsc()
    run = hotspot.Hotspot(genes, model="danb", latent_obsm_key="spatial", umi_counts_obs_key="total")
    run.create_knn_graph(weighted_graph=False, n_neighbors=30)
    tests = run.compute_autocorrelations(jobs=jobs)
    run.compute_local_correlations(tests.index[tests["FDR"] < 0.05], jobs=jobs)
    modules = run.create_modules(min_gene_threshold=20, core_only=False, fdr_threshold=0.05)
    return modules.reindex(adata.var_names, fill_value=-1).to_numpy()


def enrichment_score(adata: ad.AnnData, labels: np.ndarray) -> float:
    """Sum -log10 q over the significant pairs of cluster and Hallmark, against the highly deviant genes."""
    genes = ad.AnnData(var=adata.var.assign(label=pd.Categorical(labels).set_categories(set(labels) - {-1})))
    sg.tl.hallmark_enrichment(genes, "label", background="highly_deviant")
    q = genes.uns["label_enrichment"]["pval_adj"]
    return float(-np.log10(q[q < 0.05]).sum())


def halves(adata: ad.AnnData, seed: int) -> list[ad.AnnData]:
    """Send each count to one of two copies by a coin toss."""
    first, second = adata.copy(), adata.copy()
    first.X.data = np.random.default_rng(seed).binomial(adata.X.data.astype(int), 0.5).astype(adata.X.dtype)
    second.X = adata.X - first.X
    first.X.eliminate_zeros()
    return [first, second]


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> float:
    """Return the seconds that a call takes."""
    started = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - started


def table(function: Callable[..., dict[str, Any]], jobs: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """Run the jobs in a process for each core, and make a row of each result."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return pd.DataFrame(pool.map(function, *zip(*jobs, strict=True)))


def show(title: str, frame: pd.DataFrame | pd.Series) -> None:
    """Print a table."""
    print(f"\n{title}\n{frame.round(3).to_string()}", flush=True)
