"""How well ρ, ranges, local maps and colocalization repeat, and whether they find what was planted."""

import argparse
from itertools import product
from typing import Any
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd
from common import data_folder, read, show, table
from fields import binned, mirrored, rims, smooth_programs
from synthetic import halves

import srgmm as sg
from srgmm._engine.space import departures

FACTOR = np.log(1.5)
CELLS = ["slideseq_mouse_ovary", "xenium_human_breast_crop", "xenium_mouse_brain"]
# The side of the lattice, the counts in a spot and the ranges, in spots.
REGIMES = {
    "2,000 counts": (60, 2000, (3, 6)),
    "200 counts": (60, 200, (3, 6)),
    "sparse bins": (240, 15, (12, 24)),
}


def fit(adata: ad.AnnData, **options: Any) -> ad.AnnData:
    """Make the default call, on one thread."""
    library_key = "section" if "section" in adata.obs else None
    return sg.tl.srgmm(adata, library_key=library_key, n_jobs=1, copy=True, **options)


def twins(first: ad.AnnData, second: ad.AnnData) -> list[tuple[str, str]]:
    """Pair the programs that share six of their ten leading genes."""
    ours, theirs = (
        sg.get.genes(adata, n_top=10)
        .reset_index(names="gene")
        .groupby("cluster", observed=True)["gene"]
        .agg(set)
        for adata in (first, second)
    )
    return [
        (k, other)
        for (k, a), (other, b) in product(ours.items(), theirs.items())
        if len(a & b) >= 0.6 * max(len(a), len(b))
    ]


def side_by_side(first: ad.AnnData, second: ad.AnnData) -> pd.DataFrame:
    """Compare what two fits say of each pair of twins."""
    ours, theirs = (adata.uns["srgmm"]["clusters"] for adata in (first, second))
    rows = []
    for k, other in twins(first, second):
        a, b = ours.loc[k], theirs.loc[other]
        rho = first.obs[f"srgmm_correlation_{k}"], second.obs[f"srgmm_correlation_{other}"]
        differences = {name: abs(a[name] - b[name]) for name in ("neighbor_correlation", "noise_fraction")}
        levels = {"log ratio": np.log(b["range"] / a["range"]), "ρ ratio": rho[1].mean() / rho[0].mean()}
        rows.append({"cluster": k, "other": other, "ρ": rho[0].corr(rho[1]), **levels, **differences})
    return pd.DataFrame(rows)


def local_repeats(first: ad.AnnData, second: ad.AnnData) -> list[float]:
    """Correlate each local map that `first` draws with its twin's, smoothed alike and drawn or not."""

    def forced(adata: ad.AnnData, k: str, band: int) -> pd.Series:
        with patch.multiple(departures, _FINEST_BAND=band, _AGREEMENT=0, _LEAST_Z=0):
            return sg.get.local_correlation(adata, k)[k]

    maps, found = sg.get.local_correlation(first), []
    for k, other in twins(first, second):
        if maps[k].nunique() > 1:
            band = next(
                band for band in range(20) if np.allclose(forced(first, k, band), maps[k], equal_nan=True)
            )
            found.append(np.nan_to_num(maps[k].corr(forced(second, other, band))))
    return found


def one_file(name: str, seed: int) -> dict[str, Any]:
    """Fit a file whole, in two halves of its molecules, and at a fifth of its depth."""
    adata = read(name)
    whole, (first, second), thin = fit(adata), map(fit, halves(adata, seed)), fit(halves(adata, seed, 0.2)[0])
    pairs = side_by_side(first, second)
    thinned = side_by_side(whole, thin)
    clusters = whole.uns["srgmm"]["clusters"]
    sections = adata.obs["section"].to_numpy() if "section" in adata.obs else np.zeros(adata.n_obs)
    widths = pd.DataFrame(adata.obsm["spatial"]).groupby(sections, observed=True).agg(np.ptp).max(axis=1)
    for half in (first, second):
        sg.tl.colocalization(half, n_jobs=1)
    names = dict(zip(pairs["other"], pairs["cluster"], strict=True))
    relations = [
        found.assign(
            pair=[
                frozenset(x) for x in zip(found["cluster"].map(name), found["other"].map(name), strict=True)
            ]
        )
        for found, name in ((sg.get.colocalization(first), str), (sg.get.colocalization(second), names))
    ]
    return {
        "file": name,
        "depth": np.median(np.ravel(adata.X.sum(axis=1))),
        "programs": len(clusters),
        "with a range": clusters["range"].count(),
        "longest / width": clusters["range"].max() / widths.median(),
        "local maps": int((sg.get.local_correlation(whole).nunique() > 1).sum()),
        "ρ, halves": pairs["ρ"].median(),
        "pairs": pairs,
        "thinned": thinned,
        "local": local_repeats(first, second) + local_repeats(second, first),
        "relations": relations[0].merge(relations[1], on="pair"),
    }


def agreement(pairs: pd.DataFrame) -> pd.Series:
    """Sum up `side_by_side`."""
    ratios = pairs["log ratio"].dropna()
    return pd.Series(
        {
            "twins": len(pairs),
            "both with a range": len(ratios),
            "within a factor of 1.5": (ratios.abs() < FACTOR).mean(),
            "median ratio of ranges": np.exp(ratios.median()),
            **pairs[["ρ ratio", "neighbor_correlation", "noise_fraction"]].median().add_prefix("median "),
        }
    )


def repeats(args: argparse.Namespace) -> None:
    """Run `one_file` on every real file."""
    rows = table(one_file, product(sorted(x.stem for x in data_folder().glob("*.h5ad")), [args.seed]))
    show("Each file", rows.iloc[:, :7].set_index("file"))
    show("ρ between halves", rows["ρ, halves"].agg(["median", "min"]))
    show(
        "Halves, and a fifth of the depth",
        pd.DataFrame({x: agreement(pd.concat(list(rows[x]))) for x in ("pairs", "thinned")}),
    )
    show("Local maps that a half draws", pd.Series(rows["local"].sum(), dtype=float).describe())
    relations = pd.concat(list(rows["relations"]))
    show("Relations in the two halves", pd.crosstab(relations["relation_x"], relations["relation_y"]))


def one_binning(name: str, n_spots: int) -> dict[str, Any]:
    """Fit cells or beads as they are, and in squares of about so many."""
    adata = read(name) if name in CELLS else smooth_programs(240, 15, [12, 24] * 3, 0)
    ours, theirs = (fit(x) for x in (adata, binned(adata, n_spots)))
    tables = [x.uns["srgmm"]["clusters"]["range"] for x in (ours, theirs)]
    ratios = pd.Series([np.log(tables[1][b] / tables[0][a]) for a, b in twins(ours, theirs)]).dropna()
    within = (ratios.abs() < FACTOR).mean()
    return {
        "file": name,
        "spots a bin": n_spots,
        "median ratio": np.exp(ratios.median()),
        "within 1.5": within,
    }


def bins(_: argparse.Namespace) -> None:
    """Measure how the size of a bin moves the ranges."""
    show("Binned", table(one_binning, product([*CELLS, "planted"], [4, 16])))


def one_planting(regime: str, power: int, seed: int) -> dict[str, Any]:
    """Fit six planted programs of two ranges."""
    side, depth, ranges = REGIMES[regime]
    adata = fit(smooth_programs(side, depth, [*ranges] * 3, seed, power=power))
    truth = adata.var.groupby("srgmm", observed=True)["range"].median()
    clusters = adata.uns["srgmm"]["clusters"]
    covers = ((clusters["range_low"] < truth) & (truth < clusters["range_high"])).where(
        clusters["range"].notna()
    )
    found = {"truth": list(truth), "ratio": list(clusters["range"] / truth), "covers": list(covers)}
    return {"regime": regime, "power": power, **found}


def planted(args: argparse.Namespace) -> None:
    """Measure the bias of the range, and how often its interval covers the truth."""
    rows = table(one_planting, product(REGIMES, [1, 2], range(100 * args.seed, 100 * args.seed + 15)))
    rows = rows.explode(["truth", "ratio", "covers"]).astype({"ratio": float, "covers": float})
    rows["within 20%"] = (rows["ratio"] - 1).abs() < 0.2
    figures = {"ratio": ["count", "median"], "within 20%": "mean", "covers": "mean"}
    show("Planted ranges", rows.groupby(["regime", "power", "truth"]).agg(figures))
    show("Over all", rows.agg(figures))


def one_null(name: str, seed: int) -> dict[str, Any]:
    """Test pairs of programs that have nothing to do with each other."""
    if name in REGIMES or name == "no other genes":
        side, depth, (short, long) = REGIMES.get(name, REGIMES["2,000 counts"])
        n_flat = 400 * (name in REGIMES)
        adata = fit(smooth_programs(side, depth, [short, long, 2 * long] * 3, seed, n_flat=n_flat))
        sides = pd.Series(range(len(adata.uns["srgmm"]["clusters"]))).rename(index=str)
    else:
        adata = fit(mirrored(read(name), seed))
        sides = adata.var.groupby("srgmm", observed=True)["is_mirrored"].mean().round()
    pairs = sg.get.colocalization(sg.tl.colocalization(adata, n_jobs=1, copy=True))
    pairs = pairs[pairs["cluster"].map(sides) != pairs["other"].map(sides)]
    return {
        "data": name,
        "pairs": len(pairs),
        "p < 0.05": (pairs["pval"] < 0.05).sum(),
        "related": (pairs["relation"] != "none").sum(),
    }


def one_rim(seed: int) -> dict[str, Any]:
    """Name the relation of planted rims to their cores."""
    adata = sg.tl.colocalization(fit(rims(seed)), n_jobs=1, copy=True)
    core, rim = (adata.var["srgmm"][adata.var["truth"] == k].mode()[0] for k in range(2))
    return {"relation": sg.get.colocalization(adata, core).set_index("other")["relation"][rim]}


def relations(args: argparse.Namespace) -> None:
    """Measure the false calls of colocalization, on simulated programs and on mirrored real ones."""
    seeds = range(100 * args.seed, 100 * args.seed + 8)
    files = sorted(x.stem for x in data_folder().glob("*.h5ad"))
    rows = table(one_null, [*product([*REGIMES, "no other genes"], seeds), *product(files, [args.seed])])
    rows = rows.groupby("data", sort=False).sum()
    rows.loc["all real files"] = rows.loc[files].sum()
    show("Unrelated programs", rows.assign(**rows[["p < 0.05", "related"]].div(rows["pairs"], axis=0)))
    show("Rims around cores", table(one_rim, product(seeds))["relation"].value_counts())


if __name__ == "__main__":
    parts = {part.__name__: part for part in (repeats, bins, planted, relations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](arguments)
