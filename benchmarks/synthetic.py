"""Simulated counts with known programs, and real counts that have been split, scrambled or cut up."""

from __future__ import annotations

import anndata as ad
import numpy as np
import pandas as pd
from scipy import ndimage, sparse
from scipy.spatial import KDTree

REGIMES = {"deep spots": (60, 3000), "shallow spots": (60, 500), "fine bins": (240, 60)}


def _field(rng: np.random.Generator, side: int, width: float) -> np.ndarray:
    values = ndimage.gaussian_filter(rng.normal(size=(side, side)), width * side, mode="wrap").ravel()
    return (values - values.mean()) / values.std()


def planted(side: int, depth: float, seed: int, n_programs: int = 20, n_flat: int = 3000) -> ad.AnnData:
    """Simulate `side`² spots of `depth` counts. `var["truth"]` is each gene's program, or -1.

    A program has 8 to 200 genes, each 2.5 to 7 times up in 4% to 35% of the tissue, in patches of its own
    size. Levels are log-normal, and the depth varies both smoothly and from spot to spot.
    `obsm["truth"]` is 1 where a program is on.
    """
    rng = np.random.default_rng(seed)
    sizes = np.geomspace(8, 200, n_programs).round().astype(int)
    truth = np.repeat([*range(n_programs), -1], [*sizes, n_flat])
    fields = [
        _field(rng, side, width) for width in np.exp(rng.uniform(np.log(0.015), np.log(0.1), n_programs))
    ]
    on = np.column_stack(
        [*(x > np.quantile(x, 1 - rng.uniform(0.04, 0.35)) for x in fields), np.zeros(side**2)]
    )
    levels, folds = rng.lognormal(0, 1.2, len(truth)), rng.uniform(2.5, 7, len(truth))
    depths = np.exp(0.3 * _field(rng, side, 0.1) + rng.normal(0, 0.3, side**2))
    rows = []
    for spots in np.array_split(np.arange(side**2), 1 + side**2 // 2000):
        rates = levels * (1 + on[spots][:, truth] * (folds - 1))
        rates *= (depth * depths[spots] / depths.mean() / rates.sum(axis=1))[:, None]
        rows.append(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32))
    adata = ad.AnnData(sparse.vstack(rows), obsm={"spatial": np.indices((side, side)).reshape(2, -1).T * 1.0})
    adata.var["truth"], adata.obsm["truth"] = truth, on[:, :-1]
    return adata


def large(
    n_spots: int,
    n_genes: int,
    depth: float,
    n_sections: int = 1,
    n_programs: int = 20,
    *,
    scattered: bool = False,
    seed: int = 0,
) -> ad.AnnData:
    """Simulate programs like those of `planted` molecule by molecule, which is quick at any size.

    `n_spots` are in each section: bins on a square lattice, or `scattered` beads. With few genes, the
    programs are smaller. Of the programs beyond forty, each is 8 genes of rare cells: 0.05% to 1% of the
    spots, in scattered runs of two, in which it has a sixth of the counts.
    """
    rng, side = np.random.default_rng(seed), int(np.ceil(np.sqrt(n_spots)))
    n_common, n_rare = min(n_programs, 40), max(n_programs - 40, 0)
    sizes = np.geomspace(8, min(200, n_genes * 1.25 / n_common), n_common).round().astype(int)
    sizes = np.append(sizes, np.full(n_rare, 8))
    truth = np.repeat([*range(n_programs), -1], [*sizes, n_genes - sizes.sum()])
    levels, folds = rng.lognormal(0, 1.2, n_genes), rng.uniform(2.5, 7, n_genes)
    widths = np.exp(rng.uniform(np.log(0.015), np.log(0.1), n_common))
    areas = rng.uniform(0.04, 0.35, n_common)
    # Molecules come from the levels of all genes, and from what each program adds where it is on.
    sources = np.vstack([levels, (truth == np.arange(n_programs)[:, None]) * levels * (folds - 1)])
    usual_total = levels.sum() + sources[1 : 1 + n_common].sum(axis=1) @ areas
    sources[1 + n_common :] *= usual_total / 5 / sources[1 + n_common :].sum(axis=1, keepdims=True)
    sources[0, truth >= n_common] /= 20
    parts = []
    for _ in range(n_sections):
        points = rng.random((n_spots, 2)) * side if scattered else np.c_[np.divmod(np.arange(n_spots), side)]
        *fields, smooth = (
            ndimage.map_coordinates(_field(rng, 200, width).reshape(200, 200), points.T * 199 / side, order=1)
            for width in (*widths, 0.1)
        )
        on = [x > np.quantile(x, 1 - area) for x, area in zip(fields, areas, strict=True)]
        on += [
            np.repeat(rng.random(n_spots // 2 + 1) < x, 2)[:n_spots] for x in np.geomspace(5e-4, 0.01, n_rare)
        ]
        rates = np.vstack([np.ones(n_spots), *on]) * sources.sum(axis=1, keepdims=True)
        depths = np.exp(0.3 * smooth + rng.normal(0, 0.3, n_spots))
        counts = rng.poisson(rates * depth * depths / depths.mean() / rates.sum(axis=0))
        spots = np.concatenate([np.repeat(np.arange(n_spots, dtype=np.int32), row) for row in counts])
        drawn = zip(sources, counts.sum(axis=1), strict=True)
        genes = np.concatenate([rng.choice(n_genes, n, p=x / x.sum()).astype(np.int32) for x, n in drawn])
        parts.append(ad.AnnData(_count(spots, genes, (n_spots, n_genes)), obsm={"spatial": points * 1.0}))
    adata = ad.concat(parts, label="section", index_unique="-")
    adata.var["truth"] = truth
    return adata


def in_finer_bins(adata: ad.AnnData, n_across: int, seed: int = 0) -> ad.AnnData:
    """Deal the molecules of each square bin at random among ``n_across²`` smaller ones."""
    entries, points = adata.X.tocoo(), np.asarray(adata.obsm["spatial"], dtype=float)
    bins, genes = (
        np.repeat(x.astype(np.int32), entries.data.astype(int)) for x in (entries.row, entries.col)
    )
    parts = np.random.default_rng(seed).integers(n_across**2, size=len(bins), dtype=np.int32)
    pitch = np.median(KDTree(points).query(points[:1000], 2)[0][:, 1])
    offsets = pitch * np.c_[np.divmod(np.arange(n_across**2), n_across)] / n_across
    counts = _count(bins * n_across**2 + parts, genes, (adata.n_obs * n_across**2, adata.n_vars))
    return ad.AnnData(counts, var=adata.var, obsm={"spatial": (points[:, None] + offsets).reshape(-1, 2)})


def related(correlation: float, depth: float, seed: int, *, patches: bool, side: int = 50) -> ad.AnnData:
    """Simulate two programs, of 60 and 30 genes, whose maps have this `correlation`, beside three others.

    At 1 they are one program. The maps are smooth, or `patches` that are on or off.
    """
    rng, truth = np.random.default_rng(seed), np.repeat([0, 1, 2, 3, 4, -1], [60, 30, 80, 40, 20, 1500])
    first, other, *rest = (_field(rng, side, width) for width in (0.04, 0.04, 0.03, 0.06, 0.1))
    mixes = (np.cos(angle) * first + np.sin(angle) * other for angle in np.linspace(0, np.pi / 2, 200))
    shaped = [1.0 * (x > np.quantile(x, 0.75)) if patches else np.exp(0.6 * x) / 2 for x in (*rest, *mixes)]
    errors = [abs(np.corrcoef(shaped[3], x)[0, 1] - correlation) for x in shaped[3:]]
    maps = np.column_stack([shaped[3], shaped[3 + np.argmin(errors)], *shaped[:3], np.zeros(side**2)])
    return _counts(maps[:, truth] * rng.uniform(1.5, 6, len(truth)), truth, depth, rng)


def with_shared_genes(depth: float, seed: int, side: int = 50) -> ad.AnnData:
    """Simulate eight programs of 50 genes, in related pairs. A fifth also follow `var["second"]`."""
    rng, truth = np.random.default_rng(seed), np.repeat([*range(8), -1], [*[50] * 8, 2000])
    fields = [_field(rng, side, width) for width in rng.uniform(0.02, 0.08, 8)]
    fields[1::2] = [0.7 * one + 0.7 * two for one, two in zip(fields[::2], fields[1::2], strict=True)]
    maps = np.column_stack([*(x > np.quantile(x, 0.75) for x in fields), np.zeros(side**2)])
    is_shared = (truth >= 0) & (rng.random(len(truth)) < 0.2)
    second = np.where(is_shared, (truth + rng.integers(1, 8, len(truth))) % 8, -1)
    rises = (maps[:, truth] + maps[:, second] * rng.uniform(0.5, 1, len(truth))) * rng.uniform(
        1.5, 6, len(truth)
    )
    adata = _counts(rises, truth, depth, rng)
    adata.var["second"] = second
    return adata


def _counts(rises: np.ndarray, truth: np.ndarray, depth: float, rng: np.random.Generator) -> ad.AnnData:
    """Draw the counts of a square of spots, in which each gene is `1 + rises` times its level."""
    rates, side = (1 + rises) * rng.lognormal(0, 1, len(truth)), round(len(rises) ** 0.5)
    rates *= (depth * rng.lognormal(0, 0.3, len(rates)) / rates.sum(axis=1))[:, None]
    points = np.indices((side, side)).reshape(2, -1).T * 1.0
    adata = ad.AnnData(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32), obsm={"spatial": points})
    adata.var["truth"] = truth
    return adata


def gradient(side: int, level: float, n_genes: int, n_flat: int, seed: int = 0) -> ad.AnnData:
    """Simulate one program that rises evenly across the tissue, about sevenfold from end to end."""
    rng, points = np.random.default_rng(seed), np.indices((side, side)).reshape(2, -1).T * 1.0
    truth = np.repeat([0, -1], [n_genes, n_flat])
    height = (points - points.mean()) @ [0.4, 0.9] / points.std()
    rates = (
        level
        * rng.lognormal(0, 0.5, len(truth))
        * np.exp(np.outer(height, (truth == 0) * rng.uniform(0.3, 0.7, len(truth))))
    )
    adata = ad.AnnData(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32), obsm={"spatial": points})
    adata.var["truth"] = truth
    return adata


def gradient_among_patches(seed: int) -> ad.AnnData:
    """Simulate a faint gradient of 30 genes, which is program 12, beside twelve programs of patches."""
    patches, slope = planted(40, 3000, seed, 12, 1500), gradient(40, 0.3, 30, 0, seed)
    shares = (np.ravel(patches.X.sum(axis=1)) / 6000).clip(max=1)
    slope = halves(slope, seed, shares[slope.X.nonzero()[0]])[0]
    slope.var["truth"] = 12
    adata = ad.concat([patches, slope], axis="var", index_unique="-")
    adata.obsm["spatial"] = patches.obsm["spatial"]
    return adata


def halves(adata: ad.AnnData, seed: int, share: float | np.ndarray = 0.5) -> list[ad.AnnData]:
    """Send each count to one of two copies, the first with the chance `share`, which can differ by entry."""
    first, second = adata.copy(), adata.copy()
    first.X.data = np.random.default_rng(seed).binomial(adata.X.data.astype(int), share).astype(adata.X.dtype)
    second.X = adata.X - first.X
    first.X.eliminate_zeros()
    return [first, second]


def _molecules(adata: ad.AnnData) -> tuple[np.ndarray, np.ndarray]:
    entries = adata.X.tocoo()
    return np.repeat(entries.row, entries.data.astype(int)), np.repeat(entries.col, entries.data.astype(int))


def _count(spots: np.ndarray, genes: np.ndarray, shape: tuple[int, int]) -> sparse.csr_matrix:
    return sparse.csr_matrix((np.ones(len(spots), np.float32), (spots, genes)), shape)


def _within_sections(adata: ad.AnnData, spots: np.ndarray, seed: int) -> np.ndarray:
    """Shuffle a list of spots, each among those of its own section."""
    sections = pd.factorize(adata.obs["section"])[0][spots] if "section" in adata.obs else 0 * spots
    rng, shuffled = np.random.default_rng(seed), spots.copy()
    for section in np.unique(sections):
        shuffled[sections == section] = rng.permutation(spots[sections == section])
    return shuffled


def dealt_at_random(adata: ad.AnnData, seed: int) -> ad.AnnData:
    """Deal the molecules out again. Every spot and every gene keeps its total."""
    (spots, genes), dealt = _molecules(adata), adata.copy()
    dealt.X = _count(_within_sections(adata, spots, seed), genes, adata.shape)
    return dealt


def shuffled_positions(adata: ad.AnnData, seed: int) -> ad.AnnData:
    """Keep the co-expression within spots, and destroy the map."""
    shuffled = adata.copy()
    shuffled.obsm["spatial"] = adata.obsm["spatial"][_within_sections(adata, np.arange(adata.n_obs), seed)]
    return shuffled


def turned(adata: ad.AnnData, degrees: float = 30) -> ad.AnnData:
    """Turn the slide."""
    cosine, sine, other = np.cos(np.radians(degrees)), np.sin(np.radians(degrees)), adata.copy()
    other.obsm["spatial"] = points = np.array(adata.obsm["spatial"], dtype=float)
    points[:, :2] = points[:, :2] @ [[cosine, sine], [-sine, cosine]]
    return other


def thinned(adata: ad.AnnData, seed: int = 0) -> ad.AnnData:
    """Drop 1% of the spots."""
    return adata[np.sort(np.random.default_rng(seed).permutation(adata.n_obs)[adata.n_obs // 100 :])].copy()


def cut_into_bins(adata: ad.AnnData, side: int, share: float, seed: int) -> ad.AnnData:
    """Keep a `share` of the molecules, the same for any `side`, and scatter each spot's over `side`² bins."""
    rng, (spots, genes), points = np.random.default_rng(seed), _molecules(adata), adata.obsm["spatial"]
    kept = rng.random(len(spots)) < share
    bins = spots[kept] * side**2 + rng.integers(side**2, size=kept.sum())
    pitch = np.median(KDTree(points).query(points, 2)[0][:, 1])
    offsets = ((np.indices((side, side)).reshape(2, -1).T + 0.5) / side - 0.5) * 0.85 * pitch
    counts = _count(bins, genes[kept], (adata.n_obs * side**2, adata.n_vars))
    return ad.AnnData(counts, var=adata.var, obsm={"spatial": (points[:, None] + offsets).reshape(-1, 2)})


def cells_with_niche(seed: int, n_cells: int = 6000) -> ad.AnnData:
    """Simulate five types of cell in patches, with 25 markers each, and 20 genes that are up in a niche."""
    rng = np.random.default_rng(seed)
    points = rng.random((n_cells, 2))
    fields = np.cos(points @ rng.normal(0, 12, (6, 2, 20)) + rng.uniform(0, 7, (6, 1, 20))).sum(
        axis=2
    ) / np.sqrt(10)
    types = (1.5 * fields[:5] + rng.gumbel(size=(5, n_cells))).argmax(axis=0)
    truth = np.repeat([*range(6), -1], [25] * 5 + [20, 255])
    on = np.vstack([types == np.arange(5)[:, None], fields[5] > 0.7, np.zeros(n_cells)]).T
    folds = np.where(truth == 5, rng.uniform(2.5, 4, len(truth)), rng.uniform(5, 30, len(truth)))
    rates = (
        rng.lognormal(-1.2, 0.8, len(truth))
        * (1 + on[:, truth] * (folds - 1))
        * rng.lognormal(0, 0.3, (n_cells, 1))
    )
    adata = ad.AnnData(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32), obsm={"spatial": points})
    adata.obs["cell_type"], adata.var["truth"] = pd.Categorical(types.astype(str)), truth
    return adata


def panel(seed: int, n_cells: int = 30_000, depth: float = 120) -> ad.AnnData:
    """Simulate twenty programs in a panel: 6 types of cell, 8 subtypes and 6 rare types, and 120 flat genes.

    Subtypes and rare types have 3 to 6 genes. A gene follows its cells' activity to a power of its own, and
    comes in bursts. A tenth of each cell's molecules are its neighbours'.
    """
    rng = np.random.default_rng(seed)
    points = rng.random((n_cells, 2))
    fields = np.cos(points @ rng.normal(0, 25, (6, 2, 20)) + rng.uniform(0, 7, (6, 1, 20))).sum(axis=2)
    types = (0.4 * fields + rng.gumbel(size=(6, n_cells))).argmax(axis=0)
    is_rare = rng.random(n_cells) < 0.03
    types[is_rare] = rng.choice(range(14, 20), is_rare.sum(), p=np.array([1, 1, 2, 2, 3, 3]) / 12)
    branches = rng.choice(3, n_cells, p=[0.3, 0.1, 0.6])
    subtypes = np.where((types < 4) & (branches < 2), 6 + 2 * types + branches, -1)
    on = (types[:, None] == np.arange(21)) | (subtypes[:, None] == np.arange(21))

    sizes = [*rng.integers(10, 25, 6), *rng.integers(3, 7, 14), 120]
    truth = np.repeat([*range(20), -1], sizes)
    activity = rng.lognormal(0, 0.4, on.shape)[:, truth] ** rng.uniform(0.5, 1.5, len(truth))
    rises = on[:, truth] * activity * rng.uniform(10, 60, len(truth))
    rates = (1 + rises) * rng.lognormal(np.where(truth < 0, 1.5, 0), 0.6)
    rates *= rng.gamma(2, 1 / 2, rates.shape)
    rates *= (depth / rates.sum(axis=1).mean() * rng.lognormal(0, 0.3, n_cells))[:, None]
    neighbors = KDTree(points).query(points, 4)[1][:, 1:]
    rates = 0.9 * rates + 0.1 * rates[neighbors].mean(axis=1)
    adata = ad.AnnData(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32), obsm={"spatial": points})
    adata.var["truth"] = truth
    return adata


def one_map(depth: float, n_sections: int, seed: int, side: int = 40) -> ad.AnnData:
    """Simulate 80 genes that follow one smooth map, each to a power of its own, beside 600 flat genes.

    The genes have other levels in each section.
    """
    rng, truth = np.random.default_rng(seed), np.repeat([0, -1], [80, 600])
    powers = rng.uniform(0.3, 1, len(truth)) * (truth == 0)
    fields = [_field(rng, side, 0.04) for _ in range(n_sections)]
    rises = [np.expm1(np.outer(field, powers)) for field in fields]
    sections = [_counts(own, truth, depth, rng) for own in rises]
    adata = ad.concat(sections, label="section", index_unique="-")
    adata.var["truth"] = truth
    return adata


def destroy(
    adata: ad.AnnData, spots: np.ndarray, genes: np.ndarray, way: str, rng: np.random.Generator
) -> None:
    """Take a program's pattern away in some spots of a dense matrix, and leave its level."""
    block, depths = adata.X[np.ix_(spots, genes)], np.delete(adata.X[spots], genes, axis=1).sum(axis=1)
    if way == "flat":
        block = rng.poisson(np.outer(depths / depths.sum(), block.sum(axis=0)))
    else:
        block = rng.permuted(block, axis=0) if way == "each gene shuffled" else rng.permutation(block)
    adata.X[np.ix_(spots, genes)] = block
