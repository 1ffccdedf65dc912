"""Copies of a real study that differ from it only in how they were measured."""

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree


def thinned(adata: ad.AnnData, share: float, rng: np.random.Generator) -> ad.AnnData:
    """Keep each molecule by chance."""
    adata = adata.copy()
    adata.X.data = rng.binomial(adata.X.data.astype(int), share).astype(np.float32)
    adata.X.eliminate_zeros()
    return adata


def halves(adata: ad.AnnData, rng: np.random.Generator) -> tuple[ad.AnnData, ad.AnnData]:
    """Deal the molecules into two."""
    first, second = thinned(adata, 0.5, rng), adata.copy()
    second.X = adata.X - first.X
    return first, second


def _cropped(adata: ad.AnnData, rng: np.random.Generator, reach: float) -> ad.AnnData:
    xy, section = pd.DataFrame(adata.obsm["spatial"], adata.obs_names), adata.obs["section"].astype(str)
    centers = xy.groupby(section).transform(lambda x: x.quantile(rng.uniform(0.5 - reach, 0.5 + reach)))
    return adata[(xy - centers).abs().max(axis=1).groupby(section).rank(pct=True) <= 0.25].copy()


def _places(adata: ad.AnnData) -> np.ndarray:
    """Return each spot's row and column on its array."""
    places = np.zeros((adata.n_obs, 2), int)
    for spots in adata.obs.groupby("section", observed=True).indices.values():
        xy = adata.obsm["spatial"][spots]
        pitch = float(f"{np.median(KDTree(xy).query(xy, 4)[0][:, 3]):.2g}")
        places[spots] = np.round((xy - np.round(xy.min(axis=0))) / pitch)
    return places


def _binned(adata: ad.AnnData, _: np.random.Generator) -> ad.AnnData:
    bins = pd.factorize(pd.MultiIndex.from_arrays([adata.obs["section"], *(_places(adata) // 2).T]))[0]
    members = sparse.csr_matrix((np.ones(len(bins), np.float32), (bins, range(len(bins)))))
    binned = adata[np.unique(bins, return_index=True)[1]].copy()
    binned.X, binned.obsm["spatial"] = (
        members @ adata.X,
        members @ adata.obsm["spatial"] / np.bincount(bins)[:, None],
    )
    return binned


def _in_pixels(adata: ad.AnnData, _: np.random.Generator) -> ad.AnnData:
    adata = adata.copy()
    adata.obsm["spatial"] = PIXELS * adata.obsm["spatial"]
    return adata


def _with_ambient(adata: ad.AnnData, rng: np.random.Generator) -> ad.AnnData:
    """Add 30% to each section's counts, evenly over its spots."""
    parts = [adata[spots].copy() for spots in adata.obs.groupby("section", observed=True).indices.values()]
    for part in parts:
        part.X += sparse.csr_matrix(
            rng.poisson(0.3 * np.ravel(part.X.mean(axis=0)), part.shape), dtype=np.float32
        )
    return ad.concat(parts)


PIXELS = 2.5
WAYS = {
    "nothing": lambda adata, _: adata,
    "a fifth of the depth": lambda adata, rng: thinned(adata, 0.2, rng),
    "a quarter of the area, central": lambda adata, rng: _cropped(adata, rng, 0),
    "a quarter of the area, anywhere": lambda adata, rng: _cropped(adata, rng, 0.35),
    "twice the spacing": lambda adata, _: adata[(_places(adata) % 2 == 0).all(axis=1)].copy(),
    "bins of 2 × 2": _binned,
    "units, known": _in_pixels,
    "units, unknown": _in_pixels,
    "ambient counts": _with_ambient,
    "three quarters of the genes": lambda adata, rng: adata[:, rng.random(adata.n_vars) < 0.75].copy(),
}


def joined(plain: ad.AnnData, changed: ad.AnnData) -> ad.AnnData:
    """Make one study of both. ``obs["copy"]`` says which each section is from."""
    study = ad.concat({"plain": plain, "changed": changed}, label="copy", index_unique="-", join="outer")
    study.obs["section"] = study.obs["section"].astype(str) + " " + study.obs["copy"].astype(str)
    return study[np.ravel(study.X.sum(axis=1)) > 0].copy()


def joined_strips(adata: ad.AnnData, thinned: pd.Series, rng: np.random.Generator) -> ad.AnnData:
    """Make a section of each half of the molecules in each `obs["strip"]`, and thin some genes in one."""
    plain = ad.AnnData(
        adata.X.copy(), adata.obs[["strip"]], adata.var[[]], obsm={"spatial": adata.obsm["spatial"]}
    )
    changed = plain.copy()
    plain.X.data = rng.binomial(adata.X.data.astype(int), 0.5).astype(np.float32)
    kept = np.where(thinned.to_numpy()[adata.X.indices], 0.25, 1)
    changed.X.data = rng.binomial((adata.X.data - plain.X.data).astype(int), kept).astype(np.float32)
    study = ad.concat({"plain": plain, "changed": changed}, label="half", index_unique="-")
    study.obs["section"] = study.obs["strip"].astype(str) + " " + study.obs["half"].astype(str)
    return study[np.ravel(study.X.sum(axis=1)) > 0].copy()
