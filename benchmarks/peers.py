"""Other ways to find gene programs. Each returns its programs at several of its settings."""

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
from measures import Ranking
from scipy.spatial import KDTree

if TYPE_CHECKING:
    from collections.abc import Callable

Settings = dict[str, Ranking]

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


def _ranking(labels: pd.Series, strengths: Any, n_genes: int) -> Ranking:
    """Put the results for some genes, which are named by position, among all."""
    found = Ranking(np.full(n_genes, -1), np.zeros(n_genes))
    found.labels[labels.index.astype(int)], found.strengths[labels.index.astype(int)] = labels, strengths
    return found


def _by_top_score(scores: pd.DataFrame, n_genes: int, least: float = 0) -> Ranking:
    top = scores.max(axis=1)
    return _ranking(
        pd.Series(np.where(top > least, scores.to_numpy().argmax(axis=1), -1), scores.index), top, n_genes
    )


def cnmf(adata: ad.AnnData, ks: tuple[int, ...] = (10, 20)) -> Settings:
    """Take the consensus of 10 restarts at each K. A gene goes to its top z-score."""
    from cnmf import cNMF

    counts = _prepared(adata)
    with tempfile.TemporaryDirectory() as folder:
        file, run = str(Path(folder, "counts.h5ad")), cNMF(output_dir=folder, name="run")
        for _ in range(5):
            counts.write_h5ad(file)
            try:
                run.prepare(
                    file, list(ks), n_iter=10, seed=0, num_highvar_genes=min(N_VARIABLE, counts.n_vars)
                )
                break
            except Exception as error:  # it raises a bare one for spots with none of its chosen genes
                if "zero counts" not in str(error):
                    raise
                chosen = Path(run.paths["nmf_genes_list"]).read_text().split()
                counts = counts[np.ravel(counts[:, chosen].X.sum(axis=1)) > 0].copy()
        run.factorize()
        run.combine()
        for k in ks:
            run.consensus(k, density_threshold=2.0, show_clustering=False, build_ref=False)
        return {f"K = {k}": _by_top_score(run.load_results(k, 2.0)[1].fillna(0), adata.n_vars) for k in ks}


def smoothie(adata: ad.AnnData, cutoffs: tuple[float, ...] = (0.3, 0.4, 0.5, 0.6, 0.7)) -> Settings:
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
            labels = nodes.set_index("name")["module_label"]
            places = smooth.var_names.get_indexer(labels.index.astype(str))
            degrees = _within(correlations[np.ix_(places, places)], labels)
            found[f"cut-off {cutoff}"] = _ranking(labels, degrees, adata.n_vars)
    return found


def hotspot(adata: ad.AnnData) -> Settings:
    """Follow its spatial tutorial, with the 500 genes of the highest autocorrelation."""
    import hotspot

    counts = _prepared(adata)
    counts.X = counts.X.tocsc()
    run = hotspot.Hotspot(counts, model="danb", latent_obsm_key="spatial", umi_counts_obs_key="n_counts")
    run.create_knn_graph(weighted_graph=False, n_neighbors=30)
    tests = run.compute_autocorrelations(jobs=1).query("FDR < 0.05")
    run.compute_local_correlations(tests.nlargest(500, "Z").index, jobs=1)
    modules = {n: run.create_modules(min_gene_threshold=n, core_only=False) for n in (5, 10, 20, 40)}
    return {
        f"at least {n} genes": _ranking(own, _within(run.local_correlation_z.to_numpy(), own), adata.n_vars)
        for n, own in modules.items()
    }


def _within(similarities: np.ndarray, labels: pd.Series) -> np.ndarray:
    """Rank the genes of a module by how alike they are to its others."""
    return (similarities * (labels.to_numpy() == labels.to_numpy()[:, None])).sum(axis=1)


def ica(adata: ad.AnnData, sizes: tuple[int, ...] = (10, 15, 25)) -> Settings:
    """Unmix the components of the Pearson residuals of all genes. A gene goes to its largest loading."""
    from sklearn.decomposition import PCA, FastICA

    counts = _prepared(adata)
    values = counts.X.toarray()
    sections = (
        pd.factorize(adata.obs["section"])[0][counts.obs_names.astype(int)]
        if "section" in adata.obs
        else None
    )
    for spots in [slice(None)] if sections is None else (sections == code for code in np.unique(sections)):
        own = values[spots]
        expected = np.outer(own.sum(axis=1), own.sum(axis=0) / own.sum()) + np.float32(1e-9)
        values[spots] = ((own - expected) / np.sqrt(expected + expected**2 / 100)).clip(
            -(bound := len(values) ** 0.5), bound
        )
    components, found = (
        PCA(max(sizes), svd_solver="randomized", random_state=0, copy=False).fit(values).components_,
        {},
    )
    for size in sizes:
        loadings = FastICA(random_state=0, whiten="unit-variance").fit_transform(components[:size].T)
        signed = pd.DataFrame(np.hstack([loadings, -loadings]), counts.var_names)
        found |= {f"{size} components, z > {z}": _by_top_score(signed, adata.n_vars, z) for z in (0, 2, 3)}
    return found


PEERS: dict[str, Callable[..., Settings]] = {
    "cNMF": cnmf,
    "Smoothie": smoothie,
    "Hotspot": hotspot,
    "ICA": ica,
}


def run_peer(name: str, adata: ad.AnnData, **options: Any) -> Settings:
    """Run a peer, without its chatter."""
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return PEERS[name](adata, **options)
