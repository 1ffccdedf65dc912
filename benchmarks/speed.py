"""Time on real slides, each figure beside its yardstick from the same run."""

import os
import subprocess
import sys
import tempfile
from unittest.mock import patch

import numpy as np
import pandas as pd
from common import read, show, timed

import srgmm as sg
from srgmm._engine.paper.model import PaperFlavor
from srgmm._engine.paper.sweep import Sampler

FILES = [
    "visium_breast_cancer",
    "visium_human_liver_metastasis",
    "slideseq_mouse_ovary",
    "xenium_human_breast_crop",
]
FIRST_CALL = """
import time, srgmm as sg
adata = sg.datasets.simulated_tissue()
started = time.perf_counter(); sg.tl.srgmm(adata, 4); print(time.perf_counter() - started)
"""
IMPORT = (
    "import time, anndata; started = time.perf_counter(); import srgmm; print(time.perf_counter() - started)"
)


def in_new_process(code: str, **environment: str) -> float:
    """Run code that prints a number."""
    return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment))


def paper_flavor() -> dict[str, float]:
    """Time the published model's iterations, and one sweep in which every gene is scored afresh."""
    adata, explore, seconds = read(FILES[0]), PaperFlavor.explore, {}

    def watched(flavor: PaperFlavor, *args: object) -> object:
        seconds["starts"] = timed(lambda: seconds.update(best=explore(flavor, *args)))
        state, spots = seconds["best"].best, flavor._tissue.all
        samplers = [Sampler(spots, state.mixture.priors, state.labels) for _ in range(5)]
        seconds["sweep"] = np.median([timed(sampler.log_densities, np.arange(500)) for sampler in samplers])
        m = state.mixture.priors["n_neighbors"]
        seconds["work"] = spots.n_spots * 500 * ((m + 1) * (m + 2) / 2).sum()
        return seconds["best"]

    sg.tl.srgmm(adata, 3, flavor="paper", n_init=1)
    whole = timed(sg.tl.srgmm, adata, 3, flavor="paper")
    with patch.object(PaperFlavor, "explore", watched):
        sg.tl.srgmm(adata, 3, flavor="paper")
    square = np.random.default_rng(0).random((2000, 2000))
    matmul = 2000**3 / min(timed(np.matmul, square, square) for _ in range(5))
    return {
        "whole call, s": whole,
        "iterations": (n := len(adata.uns["srgmm"]["trace"]) - 1),
        "wall time of the starts / iterations, s": seconds["starts"] / n,
        "scoring all genes, s": seconds["sweep"],
        "its multiply-adds / s, as a share of matmul": seconds["work"] / seconds["sweep"] / matmul,
    }


def default_flavor() -> dict[str, float]:
    """Time the whole call, from the counts of all genes to every slot, beside cNMF."""
    from peers import run_peer

    sg.tl.srgmm(sg.datasets.simulated_tissue())
    figures = {}
    for name in FILES:
        adata, peer = read(name), timed(run_peer, "cNMF", read(name))
        two, one = (
            np.median([timed(sg.tl.srgmm, adata, n_jobs=n) for _ in range(k)]) for n, k in ((2, 3), (1, 1))
        )
        figures |= {
            f"{name}, s": two,
            f"{name}: cNMF / this": peer / two,
            f"{name}: one thread / two": one / two,
        }
    return figures


def start_up() -> dict[str, float]:
    """Time the import, and a first call with an empty and with a full cache."""
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (in_new_process(FIRST_CALL, NUMBA_CACHE_DIR=cache) for _ in range(2))
    return {"compiling, s": cold - warm, "import, s": np.median([in_new_process(IMPORT) for _ in range(3)])}


if __name__ == "__main__":
    for part in (paper_flavor, default_flavor, start_up):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            show(part.__name__, pd.Series(part()))
