"""What the local correlation tells, and what plots and reports cost."""

import tempfile
from io import BytesIO
from itertools import product
from pathlib import Path
from typing import Any

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from common import read, show, table, timed
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

import srgmm as sg


def two_ranges(layout: str, flavor: str, seed: int) -> dict[str, Any]:
    """Simulate 100 genes on 900 spots, with twice the range in the right half of the tissue."""
    rng = np.random.default_rng(seed)
    points = np.indices((30, 30)).reshape(2, -1).T / 2.9 if layout == "lattice" else 10 * rng.random((900, 2))
    kernels = (2 * np.exp(-cdist(points, points) / scale) + 0.2 * np.eye(900) for scale in (0.5, 1))
    short, long = (np.linalg.cholesky(kernel) @ rng.normal(size=(900, 100)) for kernel in kernels)
    adata = ad.AnnData(np.where(points[:, :1] > 5, long, short), obsm={"spatial": points})
    sg.tl.srgmm(adata, 1, flavor=flavor, n_jobs=1)
    return {
        "layout": layout,
        "flavor": flavor,
        "AUC": roc_auc_score(points[:, 0] > 5, sg.get.local_correlation(adata)["0"]),
    }


def costs() -> dict[str, float]:
    """Time the report of a slide, and overviews of 40 made-up maps."""
    adata, figures = sg.tl.srgmm(read("visium_breast_cancer"), copy=True), {}
    sg.tl.hallmark_enrichment(adata)
    with tempfile.TemporaryDirectory() as folder:
        figures["report, s"] = timed(sg.io.write_report, adata, file := Path(folder, "report.html"))
        figures["report, MB"] = file.stat().st_size / 1e6
    for name, side, n_sections in (("a million spots", 1000, 1), ("60 sections", 20, 60)):
        points = np.tile(np.indices((side, side)).reshape(2, -1).T * 1.0, (n_sections, 1))
        maps = {f"srgmm_mean_{k}": np.sin(points @ [k + 1, 5] / side) for k in range(40)}
        obs = pd.DataFrame(maps | {"section": np.repeat(range(n_sections), side**2)}).rename(index=str)
        params = {"spatial_key": "spatial", "library_key": "section"}
        clusters = pd.DataFrame({"n_genes": [9] * 40})
        large = ad.AnnData(obs=obs, obsm={"spatial": points})
        large.uns["srgmm"] = {"format_version": 1, "params": params, "clusters": clusters}
        figures[f"overview of {name}, s"] = timed(
            lambda x=large: sg.pl.overview(x, return_fig=True).savefig(BytesIO())
        )
        plt.close()
    return figures


if __name__ == "__main__":
    rows = table(two_ranges, product(["lattice", "scattered"], ["adaptive", "paper"], range(5)))
    show("A long range against a short one", rows.groupby(["layout", "flavor"]).agg(["mean", "min"]))
    show("Costs", pd.Series(costs()))
