"""Other ways to find gene programs. Each returns labels (-1 for none) for several of its thresholds."""

from __future__ import annotations

import contextlib
import io
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import anndata as ad
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.spatial import KDTree

if TYPE_CHECKING:
    from collections.abc import Callable

Labelings = dict[str, np.ndarray]

N_VARIABLE = 2000
_MOST_SMOOTHED = 8000  # Smoothie holds several dense genes × genes arrays
_MOST_EDGES = 3_000_000  # and a Python list of its network's edges


def _prepared(adata: ad.AnnData) -> ad.AnnData:
    """Drop rare genes and empty spots, name the genes by position, and lay sections side by side."""
    points = np.array(adata.obsm["spatial"][:, :2], dtype=float)
    if "section" in adata.obs:
        points[:, 0] += 2 * np.ptp(points[:, 0]) * pd.factorize(adata.obs["section"])[0]
    plain = ad.AnnData(adata.X.copy(), obsm={"spatial": points})
    sc.pp.filter_genes(plain, min_cells=10)
    sc.pp.filter_cells(plain, min_counts=1)
    return plain


def _log_normalized(adata: ad.AnnData) -> ad.AnnData:
    adata = _prepared(adata)
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    return adata


def _spread(labels: pd.Series, n_genes: int) -> np.ndarray:
    spread = np.full(n_genes, -1)
    spread[labels.index.astype(int)] = labels
    return spread


def cnmf(adata: ad.AnnData) -> Labelings:
    """K = 15 and 10 restarts. A gene goes to its top z-score, if it is among that program's best."""
    from cnmf import cNMF

    counts = _prepared(adata)
    with tempfile.TemporaryDirectory() as folder:
        file, run = str(Path(folder, "counts.h5ad")), cNMF(output_dir=folder, name="run")
        for _ in range(5):
            counts.write_h5ad(file)
            try:
                run.prepare(file, [15], n_iter=10, seed=0, num_highvar_genes=min(N_VARIABLE, counts.n_vars))
                break
            except Exception as error:  # it raises a bare one for spots with none of its chosen genes
                if "zero counts" not in str(error):
                    raise
                chosen = Path(run.paths["nmf_genes_list"]).read_text().split()
                counts = counts[np.ravel(counts[:, chosen].X.sum(axis=1)) > 0].copy()
        run.factorize()
        run.combine()
        run.consensus(15, density_threshold=2.0, show_clustering=False, build_ref=False)
        scores = run.load_results(15, 2.0)[1].fillna(0)
    best = scores.to_numpy().argmax(axis=1)
    ranks = scores.rank(ascending=False).to_numpy()[np.arange(len(best)), best]
    return {
        f"top {n}": _spread(pd.Series(np.where(ranks <= n, best, -1), scores.index), adata.n_vars)
        for n in (50, 100, 200)
    }


def smoothie(adata: ad.AnnData, cutoffs: tuple[float, ...] = (0.3, 0.4, 0.5, 0.6, 0.7)) -> Labelings:
    """Smooth over the distance to the fourth neighbour, and cut the network at each correlation."""
    import smoothie

    logged = _log_normalized(adata)
    logged = logged[:, np.sort(np.argsort(-logged.var["n_cells"].to_numpy())[:_MOST_SMOOTHED])].copy()
    points = logged.obsm["spatial"]
    sigma = float(np.median(KDTree(points).query(points, 5)[0][:, 4]))
    smooth = smoothie.run_parallelized_smoothing(logged, False, sigma, 3, num_processes=1)
    correlations = np.nan_to_num(smoothie.compute_correlation_matrix(smooth.X)[0])
    found = {}
    for cutoff in cutoffs:
        if 0 < ((correlations > cutoff).sum() - len(correlations)) / 2 < _MOST_EDGES:
            _, nodes = smoothie.make_spatial_network(correlations, smooth.var_names, cutoff, 4, trials=5)
            found[f"cut-off {cutoff}"] = _spread(nodes.set_index("name")["module_label"], adata.n_vars)
    return found


def hotspot(adata: ad.AnnData) -> Labelings:
    """Follow its spatial tutorial, with the 500 genes of the highest autocorrelation."""
    import hotspot

    counts = _prepared(adata)
    counts.X = counts.X.tocsc()
    run = hotspot.Hotspot(counts, model="danb", latent_obsm_key="spatial", umi_counts_obs_key="n_counts")
    run.create_knn_graph(weighted_graph=False, n_neighbors=30)
    tests = run.compute_autocorrelations(jobs=1).query("FDR < 0.05")
    run.compute_local_correlations(tests.nlargest(500, "Z").index, jobs=1)
    return {
        f"at least {n} genes": _spread(
            run.create_modules(min_gene_threshold=n, core_only=False), adata.n_vars
        )
        for n in (5, 10, 20, 40)
    }


def ica(adata: ad.AnnData) -> Labelings:
    """Unmix 20 components of the scaled variable genes. A gene goes to its largest loading, by sign."""
    from sklearn.decomposition import PCA, FastICA

    logged = _log_normalized(adata)
    sc.pp.highly_variable_genes(logged, n_top_genes=min(N_VARIABLE, logged.n_vars), subset=True)
    sc.pp.scale(logged, max_value=10)
    loadings = FastICA(random_state=0, whiten="unit-variance").fit_transform(
        PCA(20, random_state=0).fit(np.asarray(logged.X)).components_.T
    )
    signed = np.hstack([loadings, -loadings])
    return {
        f"z > {z}": _spread(
            pd.Series(np.where(signed.max(axis=1) > z, signed.argmax(axis=1), -1), logged.var_names),
            adata.n_vars,
        )
        for z in (2, 3, 4)
    }


PEERS: dict[str, Callable[..., Labelings]] = {
    "cNMF": cnmf,
    "Smoothie": smoothie,
    "Hotspot": hotspot,
    "ICA": ica,
}


def run_peer(name: str, adata: ad.AnnData, **options: Any) -> Labelings:
    """Run a peer, without its chatter."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return PEERS[name](adata, **options)
