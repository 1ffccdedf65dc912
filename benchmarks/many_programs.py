"""What ten times the programs cost each tool and plot, on the same numbers of simulated spots and genes."""

import tempfile
from collections.abc import Callable
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import show, timed
from synthetic import planted

import srgmm as sg

SIDE, N_GENES = 60, 7_000
PLOTS = [
    "overview",
    "composite",
    "spatial_mean",
    "spatial_correlation",
    "correlogram",
    "gene_correlation",
    "colocalization",
    "preservation",
    "comparison",
    "by_distance",
]


def study(n_programs: int) -> ad.AnnData:
    """Simulate a slide, whose four strips are samples of two conditions."""
    adata = planted(SIDE, 5_000, 0, n_programs, N_GENES)[:, :N_GENES].copy()
    strips = (adata.obsm["spatial"][:, 0] * 4 // SIDE).astype(int)
    adata.obs["sample"] = pd.Categorical(strips.astype(str))
    adata.obs["condition"] = pd.Categorical(np.where(strips % 2, "treated", "control"))
    return adata


def draw(plot: Callable[..., Any], adata: ad.AnnData, *args: str) -> None:
    """Make a plot, down to its pixels."""
    figure = plot(adata, *args, return_fig=True)
    figure.savefig(BytesIO())
    plt.close(figure)


def costs(n_programs: int, report: Path) -> pd.Series:
    """Time each call, in an order in which it has what it needs."""
    adata = study(n_programs)
    sets = {f"type {k}": list(genes.index) for k, genes in adata.var.groupby("truth") if k >= 0}
    calls = {
        "tl.srgmm": sg.tl.srgmm,
        "tl.hallmark_enrichment": partial(sg.tl.hallmark_enrichment, gene_sets=sets),
        "tl.annotate": partial(sg.tl.annotate, markers=sets),
        "tl.colocalization": sg.tl.colocalization,
        "tl.preservation": partial(sg.tl.preservation, groupby="sample"),
        "tl.compare": partial(sg.tl.compare, groupby="condition", sample_key="sample"),
        "tl.structures": partial(sg.tl.structures, of="0"),
        "tl.by_distance": sg.tl.by_distance,
        "tl.project": lambda x: sg.tl.project(x, x, copy=True),
        "get.programs": sg.get.programs,
        "get.local_correlation": sg.get.local_correlation,
        **{f"pl.{name}": partial(draw, getattr(sg.pl, name)) for name in PLOTS},
        "pl.levels": lambda x: draw(sg.pl.levels, x, "condition"),
        "io.write_report": partial(sg.io.write_report, path=report),
    }
    seconds = {name: timed(call, adata) for name, call in calls.items()}
    return pd.Series({"programs found": len(sg.get.programs(adata)), **seconds})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        # The best turn counts. The first one also loads and compiles what the calls need.
        turns = [
            pd.DataFrame({n: costs(n, Path(folder, "report.html")) for n in (10, 100)}) for _ in range(3)
        ]
    best = pd.concat(turns).groupby(level=0, sort=False).min()
    show("Seconds, for so many programs", best.assign(ratio=best[100] / best[10]))
