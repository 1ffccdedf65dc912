"""Time and peak memory as the data grow. Each fit runs in a process of its own."""

import resource
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import anndata as ad
import numpy as np
import pandas as pd
import psutil
from common import show, timed
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import srgmm as sg

CASES = {
    "3,000 × 300": (3_000, 300),
    "30,000 × 300": (30_000, 300),
    "4,000 × 500": (4_000, 500),
    "4,000 × 5,000": (4_000, 5_000),
    "1,000,000 × 300": (1_000_000, 300),
}


def simulated_cells(n_cells: int, n_genes: int) -> ad.AnnData:
    """Simulate sparse counts of scattered cells, whose genes follow five maps."""
    rng = np.random.default_rng(0)
    positions, labels = rng.random((n_cells, 2)) * np.sqrt(n_cells), np.arange(n_genes) % 5
    waves = rng.normal(size=(5, 2, 12)) / np.array([2, 4, 8, 16, 32])[:, None, None]
    levels, strengths = rng.lognormal(-1.3, 1, n_genes), rng.uniform(0.3, 1, n_genes)
    rows = []
    for run in np.array_split(positions, 1 + n_cells * n_genes // 2_000_000):
        maps = np.cos(run @ waves + np.arange(12)).sum(axis=2).T / np.sqrt(6)
        rows.append(
            sparse.csr_matrix(rng.poisson(levels * np.exp(maps[:, labels] * strengths)), dtype=np.float32)
        )
    adata = ad.AnnData(sparse.vstack(rows), obsm={"spatial": positions})
    adata.var["true_cluster"] = labels
    return adata


def run(n_cells: int, n_genes: int) -> dict[str, float]:
    """Fit one case, while a thread watches the resident memory."""
    sg.tl.srgmm(sg.datasets.simulated_tissue(n_spots=600, n_genes=100), 2)
    adata = simulated_cells(n_cells, n_genes)
    process, done = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.02):
            resident.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    seconds = timed(sg.tl.srgmm, adata)
    done.set()
    return {
        "seconds": seconds,
        "added GiB": (max(resident) - resident[0]) / 2**30,
        "process peak GiB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        "ARI": adjusted_rand_score(adata.var["true_cluster"], adata.var["srgmm"].cat.codes),
    }


if __name__ == "__main__":
    for name, case in CASES.items():
        if name in sys.argv[1:] or not sys.argv[1:]:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                show(name, pd.DataFrame([pool.submit(run, *case).result()]))
