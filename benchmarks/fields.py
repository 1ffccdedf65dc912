"""Simulated programs with known ranges and relations, and real ones that have been moved."""

from __future__ import annotations

from typing import TYPE_CHECKING

import anndata as ad
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.spatial import KDTree

if TYPE_CHECKING:
    from collections.abc import Sequence

STRENGTH = 0.5  # of a field, in a gene's log rate


def lattice(side: int, n_axes: int = 2) -> np.ndarray:
    """Return the points of a square or a cube."""
    return np.indices((side,) * n_axes).reshape(n_axes, -1).T * 1.0


def field(
    side: int, length: float, rng: np.random.Generator, power: float = 2, n_axes: int = 2
) -> np.ndarray:
    """Draw rates on a `lattice` whose correlation is ``exp(-(distance / length) ** power)``."""
    n = side + int(8 * length) + 1
    steps = np.minimum(np.arange(n), n - np.arange(n))
    distances = np.sqrt(sum(x**2 for x in np.meshgrid(*[steps] * n_axes, sparse=True)))
    of_logs = np.log1p(np.expm1(STRENGTH**2) * np.exp(-((distances / length) ** power)))
    roots = np.sqrt(np.maximum(np.fft.fftn(of_logs).real, 0))
    logs = np.fft.ifftn(np.fft.fftn(rng.normal(size=roots.shape)) * roots).real
    return np.exp(logs[(slice(side),) * n_axes].ravel())


def express(
    rates: Sequence[np.ndarray],
    points: np.ndarray,
    depth: float,
    seed: int,
    n_genes: int = 25,
    n_flat: int = 400,
) -> ad.AnnData:
    """Count `n_genes` that follow each of the `rates`, and flat ones, whose `var["truth"]` is -1."""
    rng = np.random.default_rng([seed, 1])
    truth = np.repeat([*range(len(rates)), -1], [n_genes] * len(rates) + [n_flat])
    maps = np.column_stack([*(x / x.mean() for x in rates), np.ones(len(points))])
    levels, depths = rng.lognormal(0, 0.8, len(truth)), depth * rng.lognormal(-0.045, 0.3, (len(points), 1))
    rows = []
    for spots in np.array_split(np.arange(len(points)), 1 + len(points) // 4000):
        shares = levels * maps[spots][:, truth]
        counts = rng.poisson(depths[spots] * shares / shares.sum(axis=1, keepdims=True))
        rows.append(sparse.csr_matrix(counts, dtype=np.float32))
    adata = ad.AnnData(sparse.vstack(rows), obsm={"spatial": points})
    adata.var["truth"] = truth
    return adata


def smooth_programs(
    side: int, depth: float, ranges: Sequence[float], seed: int, *, power: float = 2, n_flat: int = 400
) -> ad.AnnData:
    """Simulate independent programs. `var["range"]` is that of each gene's."""
    rng = np.random.default_rng(seed)
    adata = express([field(side, x, rng, power) for x in ranges], lattice(side), depth, seed, n_flat=n_flat)
    adata.var["range"] = np.append(ranges, np.nan)[adata.var["truth"]]
    return adata


def rims(seed: int, side: int = 60, n_axes: int = 2) -> ad.AnnData:
    """Simulate eight cores of radius 4, the rims around them, and two unrelated programs."""
    rng, points = np.random.default_rng(seed), lattice(side, n_axes)
    distances = KDTree(rng.random((8, n_axes)) * side).query(points)[0]
    others = (field(side, 3, rng, n_axes=n_axes) for _ in range(2))
    return express(
        [1 + 4.0 * (distances < 4), 1 + 4.0 * (np.abs(distances - 5) < 1), *others], points, 500, seed
    )


def binned(adata: ad.AnnData, n_spots: int) -> ad.AnnData:
    """Add up the spots in squares that typically hold so many."""
    points = adata.obsm["spatial"]
    side = np.median(KDTree(points).query(points, [n_spots + 1])[0]) * np.sqrt(np.pi)
    squares, members = np.unique(points // side, axis=0, return_inverse=True)
    counts = (
        sparse.csr_matrix((np.ones(len(points), np.float32), (members.ravel(), range(len(points))))) @ adata.X
    )
    return ad.AnnData(counts, var=adata.var, obsm={"spatial": (squares + 0.5) * side})


def mirrored(adata: ad.AnnData, seed: int) -> ad.AnnData:
    """Give each spot the genes of another too: that of its section, turned over, turned round and shifted.

    Both are thinned to one depth, or the ratio of their depths would tie each side's programs together.
    """
    rng, points = np.random.default_rng(seed), np.asarray(adata.obsm["spatial"], float)
    sections = pd.factorize(adata.obs["section"])[0] if "section" in adata.obs else np.zeros(adata.n_obs, int)
    pairs = []
    for spots in (np.flatnonzero(sections == section) for section in np.unique(sections)):
        own = points[spots] - points[spots].mean(axis=0)
        plane = (own[:, 0] - 1j * own[:, 1]) * np.exp(2j * np.pi * rng.random())
        moved = np.column_stack([plane.real, plane.imag, own[:, 2:]])
        moved[:, :2] += 0.3 * own[:, :2].std(axis=0) * rng.choice([-1, 1], 2)
        distances, nearest = KDTree(moved).query(own)
        first = np.unique(nearest[order := np.argsort(distances)], return_index=True)[1]  # each is taken once
        pairs.append([spots[order[first]], spots[nearest[order[first]]]])
    rows = np.hstack(pairs)
    parts = [adata[own].copy() for own in rows]
    depths = [np.ravel(part.X.sum(axis=1)) for part in parts]
    for part, depth in zip(parts, depths, strict=True):
        kept = np.repeat(np.minimum(*depths) / np.maximum(depth, 1), np.diff(part.X.indptr))
        part.X.data = rng.binomial(part.X.data.astype(int), kept).astype(np.float32)
    both = ad.AnnData(
        sparse.hstack([part.X for part in parts], format="csr"), parts[0].obs, obsm=parts[0].obsm
    )
    both.var["is_mirrored"] = np.repeat([False, True], adata.n_vars)
    return both


def discs(
    seed: int, *, touching: bool = False, scattered: bool = False, n_axes: int = 2, depth: float = 300
) -> ad.AnnData:
    """Simulate 16 discs or 8 balls of radius 6, a rim 1 beyond their edge, a halo at 5, and another program.

    If they are `touching`, each has a twin. `obs["truth"]` is the distance from the nearest edge, and
    `uns["n_structures"]` their number.
    """
    rng, pitch, across = np.random.default_rng(seed), 36 if n_axes == 2 else 24, 4 if n_axes == 2 else 2
    side = pitch * across
    points = rng.random((side**n_axes, n_axes)) * side if scattered else lattice(side, n_axes)
    centres = (lattice(across, n_axes) + 0.5) * pitch + rng.uniform(-2, 2, (across**n_axes, n_axes))
    if touching:
        steps = rng.normal(size=centres.shape)
        steps *= 6 / np.linalg.norm(steps, axis=1, keepdims=True)
        centres = np.vstack([centres + steps, centres - steps])
    distances = KDTree(centres).query(points)[0] - 6
    other = field(side, 4, rng, n_axes=n_axes).reshape((side,) * n_axes)[tuple(points.astype(int).T)]
    around = (1 + 6 * np.exp(-np.square(distances - at)) for at in (1, 5))
    adata = express([1 + 9.0 * (distances < 0), *around, other], points, depth, seed, n_genes=15, n_flat=140)
    adata.obs["truth"], adata.uns["n_structures"] = distances, len(centres)
    return adata


def moved_mask(adata: ad.AnnData, mask: np.ndarray, seed: int) -> np.ndarray:
    """Mirror a mask and shift it, within each section and wrapping round."""
    rng, points, moved = np.random.default_rng(seed), np.asarray(adata.obsm["spatial"], float), mask.copy()
    sections = pd.factorize(adata.obs["section"])[0] if "section" in adata.obs else np.zeros(adata.n_obs, int)
    for spots in (np.flatnonzero(sections == section) for section in np.unique(sections)):
        own = points[spots] - points[spots].min(axis=0)
        sources = own.copy()
        sources[:, :2] = (own[:, :2] * [-1, 1] + rng.uniform(0.2, 0.8, 2) * own.max(axis=0)[:2]) % own.max(
            axis=0
        )[:2]
        moved[spots] = mask[spots][KDTree(own).query(sources)[1]]
    return moved
