"""Whether a level is the part of a spot's counts that is due to its program, and what verifying costs."""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any
from unittest.mock import patch

import anndata as ad
import numpy as np
import pandas as pd
from census import fitted, with_counts
from common import show, table, timed
from synthetic import halves, large

import srgmm as sg
from srgmm._adata.stored import inputs

FILES = [
    "visiumhd_human_kidney_half",
    "xenium_human_pancreas_cancer",
    "slideseq_mouse_ovary",
    "visium_breast_cancer",
    "xenium_human_breast_crop",
]
SHARP = 0.1  # where the program is off, its ten leading genes have at most so much of what they have where on


def floors(adata: ad.AnnData, scores: pd.DataFrame) -> pd.DataFrame:
    """Return off ÷ on for each level, and for the ten leading genes. On are the top 1% of the `scores`."""
    levels, depths = sg.get.scores(adata, "level").fillna(0), np.ravel(adata.X.sum(axis=1))
    rows = []
    for label in sg.get.programs(adata).index:
        ranks = scores[label].rank(pct=True).to_numpy()
        leading = np.ravel(adata[:, sg.get.genes(adata, label, n_top=10).index].X.sum(axis=1))
        counts = pd.DataFrame({"level": levels[label].to_numpy() * depths, "genes": leading})
        on, off = (counts[spots].sum() / depths[spots].sum() for spots in (ranks > 0.99, ranks < 0.5))
        rows.append(off / on)
    return pd.DataFrame(rows).query(f"genes < {SHARP}")


def one_file(name: str) -> dict[str, Any]:
    """Tell on from off by the fit's own maps, and then by those of the other half of the molecules."""
    adata = fitted(with_counts(name))
    first, second = (sg.tl.project(half, adata, n_jobs=1, copy=True) for half in halves(adata, 0))
    own, across = floors(adata, sg.get.scores(adata)), floors(first, sg.get.scores(second))
    totals = sg.get.scores(adata, "level").sum(axis=1)
    amounts = [sg.get.scores(half, "level").mean() for half in (first, second)]
    return {
        "file": name,
        "sharp programs": len(own),
        "floor ÷ the genes'": (own["level"] / own["genes"]).median(),
        "across halves": (across["level"] / across["genes"]).median(),
        "highest total": totals.max(),
        "mean total": totals.mean(),
        "worst ratio of the halves' means": np.exp(np.log(amounts[0] / amounts[1]).abs().max()),
    }


def one_planted(depth: int, seed: int) -> dict[str, Any]:
    """Plant a program that is a tenth of the counts in a disc, and a tenth of that in a second section.

    Half of its 60 genes are off outside the disc. The others are abundant everywhere, and rise a little.
    """
    rng, points = np.random.default_rng(seed), np.tile(np.indices((60, 60)).reshape(2, -1).T, (2, 1))
    is_inside, is_low = np.hypot(*(points - 30).T) < 15, np.arange(len(points)) >= 3600
    due = np.append(rng.dirichlet(np.full(60, 3)), np.zeros(440))
    others = np.append(np.zeros(30), rng.dirichlet(np.full(470, 3)))
    activity = (0.1 * is_inside * np.where(is_low, 0.1, 1))[:, None]
    adata = ad.AnnData(rng.poisson(depth * (activity * due + (1 - activity) * others)).astype(np.float32))
    adata.obsm["spatial"], adata.obs["section"] = points, np.where(is_low, "low", "high")
    adata = fitted(adata)
    level = sg.get.scores(adata, "level")[adata.var["srgmm"].iloc[0]]
    return {
        "counts a spot": depth,
        "planted at 1,000": level[is_inside & ~is_low].mean(),
        "at 100": level[is_inside & is_low].mean(),
        "at 0": level[~is_inside].mean(),
    }


def verifying(adata: ad.AnnData) -> dict[str, float]:
    """Time the checks of the input within a later call, as a share of that call."""
    sg.tl.srgmm(adata)
    checks = [
        "check_covariates",
        "check_genes",
        "check_layout",
        "check_totals",
        "seems_fitted",
        "read_record",
    ]
    seconds, shares = [], {}

    def clocked(check: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any) -> Any:
            started, found = time.perf_counter(), check(*args)
            seconds.append(time.perf_counter() - started)
            return found

        return call

    with patch.multiple(inputs, **{name: clocked(getattr(inputs, name)) for name in checks}):
        for call in (sg.tl.preservation, sg.tl.colocalization, partial(sg.tl.structures, of="0")):
            seconds.clear()
            total = timed(call, adata)
            shares[getattr(call, "func", call).__name__] = sum(seconds) / total
    return shares


if __name__ == "__main__":
    show("Planted", table(one_planted, product([200, 5000], range(3))).groupby("counts a spot").mean())
    show("Tissue", table(one_file, product(FILES)).set_index("file"))
    sizes = {"kidney": with_counts(FILES[0]), "a million bins": large(1_000_000, 4_000, 40)}
    show("Verifying ÷ the call", pd.DataFrame({name: verifying(adata) for name, adata in sizes.items()}))
