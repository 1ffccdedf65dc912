"""The default call on tissue: what it finds beside four peers, what it does not, and what comes back."""

import argparse
from collections import ChainMap
from itertools import combinations, product
from pathlib import Path
from typing import Any

import anndata as ad
import numpy as np
import pandas as pd
from common import read, show, table
from measures import Ranking, Recovery, has_twin, jaccard_twins, planted_scores, shared_ari
from sklearn.metrics import adjusted_rand_score, roc_auc_score
from synthetic import (
    REGIMES,
    cut_into_bins,
    dealt_at_random,
    halves,
    planted,
    shuffled_positions,
    thinned,
    turned,
)

import srgmm as sg

DEVELOPED_ON = [
    "visium_breast_cancer",
    "visium_human_liver_metastasis",
    "visium_prostate_cancer_ffpe_crop",
    "visiumhd_human_colon_cancer_crop",
    "st_breast_cancer_4sections",
    "st_mouse_olfactory_bulb",
    "dbit_mouse_embryo",
    "slideseq_mouse_cerebellum",
    "xenium_human_breast_crop",
    "xenium_mouse_brain",
    "slideseq_mouse_ovary",
    "st_pdac_a",
]
UNSEEN = [
    "cosmx_human_lung_cancer_crop",
    "st_her2_21sections",
    "st_synovium_ra_27sections",
]  # until the design was fixed
FILES = DEVELOPED_ON + UNSEEN
PEERS = ["cNMF", "Smoothie", "Hotspot", "ICA"]
LENGTHS = (50, 100, 200, 400, 800, np.inf)  # genes in a program


class Fit:
    """The programs of the default call. Genes of the background have the label -1."""

    def __init__(self, adata: ad.AnnData, **options: Any) -> None:
        library_key = "section" if "section" in adata.obs else None
        adata = sg.tl.srgmm(adata, library_key=library_key, n_jobs=1, copy=True, **options)
        clusters, codes = adata.uns["srgmm"]["clusters"], adata.var["srgmm"].cat.codes.to_numpy()
        self.programs = clusters[~clusters["background"]]
        self.labels = np.where(np.append(clusters["background"], True)[codes], -1, codes)
        self.families = np.append(clusters["family"].astype(int), -1)[self.labels]
        self.confidence = adata.var["srgmm_confidence"].to_numpy()
        self.ranking = Ranking(self.families, adata.varm["srgmm_loadings"][np.arange(adata.n_vars), codes])
        self.leading = [
            adata.var_names.get_indexer(sg.get.genes(adata, k, n_top=10).index) for k in self.programs.index
        ]


def peer_rankings(name: str, peer: str, folder: Path | None) -> list[Ranking]:
    """Run a peer at each of its settings, unless its results are in the folder."""
    file = None if folder is None else folder / f"{name}.{peer}.npz"
    if file is not None and file.exists():
        return [Ranking(labels.astype(int), strengths) for labels, strengths in np.load(file).values()]
    from peers import run_peer

    found = run_peer(peer, read(name))
    if file is not None:
        np.savez(file, **found)
    return list(found.values())


def one_file(name: str, folder: Path | None) -> dict[str, Any]:
    """Score the fit and the peers, and see what comes back when the slide is turned or thinned."""
    adata = read(name)
    score, ours, others = Recovery(adata), Fit(adata), [Fit(turned(adata)), Fit(thinned(adata))]
    row = {"file": name, "genes": adata.n_vars, "programs": len(ours.programs)}
    row |= {"50: srgmm": score(ours.ranking.cut(50)), "best: srgmm": score(ours.families)}
    for peer in PEERS:
        rankings = peer_rankings(name, peer, folder)
        cuts = [{(labels := own.cut(length)).tobytes(): labels for own in rankings} for length in LENGTHS]
        scores = {key: score(labels) for key, labels in ChainMap(*cuts).items()}
        row |= {
            f"50: {peer}": max(map(scores.get, cuts[0]), default=0),
            f"best: {peer}": max(scores.values(), default=0),
        }
    return row | {
        "ARI": [shared_ari(ours.labels, other.labels) for other in others],
        "twin": [jaccard_twins(ours.labels, other.labels) for other in others],
        "stability": [np.append(ours.programs["stability"], other.programs["stability"]) for other in others],
    }


def recovery(args: argparse.Namespace) -> None:
    """Measure known biology, and steadiness."""
    rows, summary = table(one_file, product(FILES, [args.peers])).set_index("file"), {}
    for way, title in (("50", "At 50 genes a program"), ("best", "At each peer's best length")):
        own = rows.filter(like=f"{way}: ").rename(columns=lambda name: name.partition(": ")[2])
        ratios = own["srgmm"] / own[PEERS].max(axis=1)
        show(title, own.round().assign(**{"÷ best peer": ratios}))
        summary[title] = {
            "median": ratios.median(),
            "unseen": ratios[UNSEEN].median(),
            "lowest with over 1,000 genes": ratios[rows["genes"] > 1000].min(),
        }
    show("Ratio to the best peer", pd.DataFrame(summary))

    pairs = rows[["programs", "ARI", "twin", "stability"]].explode(["ARI", "twin", "stability"])
    pairs = pairs.assign(change=["turned", "thinned"] * len(rows), ARI=pairs["ARI"].astype(float))
    programs = pairs.explode(["twin", "stability"]).astype({"twin": bool, "stability": float})
    by_file = pairs.pivot_table("ARI", "file", "change").join(
        programs.groupby("file")[["programs", "twin"]].mean()
    )
    show("ARI among the genes that are labelled both times, and the share of programs with a twin", by_file)
    for title, groups in (("change", lambda x: x["change"]), ("unseen", lambda x: x.index.isin(UNSEEN))):
        figures = [
            pairs["ARI"].groupby(groups(pairs)).median(),
            programs["twin"].groupby(groups(programs)).mean(),
        ]
        show(f"By {title}", pd.concat(figures, axis=1))
    show("By stability", _by_stability(programs))
    overall = {"median ARI": pairs["ARI"].median(), "twins": programs["twin"].mean()}
    show(
        "Over the files",
        pd.Series(overall | {"AUC of stability": roc_auc_score(programs["twin"], programs["stability"])}),
    )


def _by_stability(programs: pd.DataFrame) -> pd.DataFrame:
    bins = pd.cut(programs["stability"], [-0.01, 0.5, 0.7, 0.9, 1])
    return programs.groupby(bins, observed=True)["twin"].agg(["size", "mean"])


def one_shuffled(name: str) -> dict[str, Any]:
    """Fit with the coordinates shuffled."""
    adata = read(name)
    score, ours, blind = Recovery(adata), Fit(adata), Fit(shuffled_positions(adata, 0))
    return {
        "file": name,
        "share of the recovery": score(blind.families) / score(ours.families),
        "programs": len(blind.programs),
        "called spatial": (blind.programs["spatial_pval_adj"] < 0.05).sum(),
    }


def without_position(_: argparse.Namespace) -> None:
    """See what position adds, and that the test of it finds none where there is none."""
    rows = table(one_shuffled, product(DEVELOPED_ON)).set_index("file")
    show("Coordinates shuffled", pd.concat([rows, rows.agg(["median", "sum"])]))


def one_planted(regime: str, seed: int) -> dict[str, Any]:
    """Fit simulated counts."""
    adata = planted(*REGIMES[regime], seed)
    fit = Fit(adata)
    return {"regime": regime, **planted_scores(adata.var["truth"].to_numpy(), fit.labels, fit.confidence)}


def planted_programs(args: argparse.Namespace) -> None:
    """Look for twenty programs among 3,000 flat genes."""
    groups = table(one_planted, product(REGIMES, range(100, 100 + args.replicates))).groupby("regime")
    show("Planted", groups.agg(["mean", "min", "max"]).T)


def one_null(name: str, seed: int) -> dict[str, Any]:
    """Fit molecules that were dealt out at random."""
    return {"file": name, "programs": len(Fit(dealt_at_random(read(name), seed)).programs)}


def nothing(args: argparse.Namespace) -> None:
    """Count the programs in random counts."""
    rows = table(one_null, product(DEVELOPED_ON, range(100, 100 + args.replicates)))
    show("Random molecules", rows["programs"].value_counts().rename("runs"))


def one_split(name: str) -> dict[str, Any]:
    """Fit both halves of the counts, and look for each program of either in the other."""
    first, second = map(Fit, halves(read(name), 100))
    return {
        "file": name,
        "twin": np.append(has_twin(first.leading, second.labels), has_twin(second.leading, first.labels)),
        "stability": np.append(first.programs["stability"], second.programs["stability"]),
    }


def twins(_: argparse.Namespace) -> None:
    """See whether programs come back, and whether `stability` knows."""
    rows = table(one_split, product(DEVELOPED_ON)).explode(["twin", "stability"]).infer_objects()
    show("Twins", rows.groupby("file")["twin"].agg(["size", "mean"]))
    show("By stability", _by_stability(rows))
    adata = read("visium_human_liver_metastasis")
    seeds = [Fit(adata, rng=seed).labels for seed in range(3)]
    summary = {
        "share with a twin": rows["twin"].mean(),
        "AUC of stability": roc_auc_score(rows["twin"], rows["stability"]),
        "lowest ARI of two seeds": min(adjusted_rand_score(*pair) for pair in combinations(seeds, 2)),
    }
    show("Over the files", pd.Series(summary))


def one_binning(side: int) -> dict[str, Any]:
    """Fit a fifth of the breast slide's molecules, with each spot cut into `side`² bins."""
    adata = read("visium_breast_cancer")
    fit = Fit(cut_into_bins(adata, side, 0.2, 0))
    return {"bins a spot": side**2, "programs": len(fit.programs), "recovery": Recovery(adata)(fit.families)}


def bins(_: argparse.Namespace) -> None:
    """Fit the same molecules at finer resolution."""
    rows = table(one_binning, product([8, 4, 1])).set_index("bins a spot")
    show("Bins", rows.assign(kept=rows["recovery"] / rows.at[1, "recovery"]))


if __name__ == "__main__":
    parts = {
        part.__name__: part for part in (recovery, without_position, planted_programs, nothing, twins, bins)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--replicates", type=int, default=5)
    parser.add_argument("--peers", type=Path, help="a folder that keeps the peers' results between runs")
    arguments = parser.parse_args()
    for chosen in arguments.parts:
        parts[chosen](arguments)
