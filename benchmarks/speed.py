"""Time on real slides, each figure beside its yardstick from the same run."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from unittest.mock import patch

import numpy as np
import pandas as pd
from census import with_counts
from common import data_folder, read, show, timed
from synthetic import large, planted

import srgmm as sg
from srgmm._engine.compute.threads import use_threads
from srgmm._engine.paper.model import PaperFlavor
from srgmm._engine.paper.sweep import Sampler

FILES = [
    "visium_breast_cancer",
    "visium_human_liver_metastasis",
    "slideseq_mouse_ovary",
    "xenium_human_breast_crop",
]
FIRST_CALL = """
import os, time, anndata, srgmm as sg
adata = anndata.read_h5ad(os.environ["SLIDE"])
started = time.perf_counter(); sg.tl.srgmm(adata); print(time.perf_counter() - started)
"""
IMPORT = (
    "import time, anndata; started = time.perf_counter(); import srgmm; print(time.perf_counter() - started)"
)


def in_new_process(code: str, **environment: str) -> float:
    """Run code that prints a number."""
    return float(subprocess.check_output([sys.executable, "-c", code], env=os.environ | environment))


def paper_flavor() -> pd.Series:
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
    figures = {
        "whole call, s": whole,
        "iterations": (n := len(adata.uns["srgmm"]["trace"]) - 1),
        "wall time of the starts / iterations, s": seconds["starts"] / n,
        "scoring all genes, s": seconds["sweep"],
        "its multiply-adds / s, as a share of matmul": seconds["work"] / seconds["sweep"] / matmul,
    }
    return pd.Series(figures)


def default_flavor() -> pd.DataFrame:
    """Time the whole call, from the counts of all genes to every slot, before and after each peer."""
    from peers import run_peer

    small = sg.datasets.simulated_tissue()
    sg.tl.srgmm(small.copy())
    run_peer("ICA", small)
    figures = {}
    for name in FILES:
        adata, row = read(name), {}
        ours = [timed(sg.tl.srgmm, adata)]
        for peer, options in (("ICA", {"sizes": (25,)}), ("cNMF", {"ks": (15,)})):
            row[f"{peer}, s"] = timed(run_peer, peer, read(name), **options)
            ours += [timed(sg.tl.srgmm, adata) for _ in range(2)]
        figures[name] = {"srgmm, s": np.median(ours), **row, "cNMF / srgmm": row["cNMF, s"] / np.median(ours)}
    return pd.DataFrame(figures)


def full_slide() -> pd.Series:
    """Take turns with ICA on a simulated slide of 4,900 spots × 18,000 genes, at 25,000 counts a spot."""
    from peers import run_peer

    sg.tl.srgmm(sg.datasets.simulated_tissue())
    adata = planted(70, 25_000, 0, n_flat=16_750)
    ours, ica = np.median(
        [[timed(sg.tl.srgmm, adata), timed(run_peer, "ICA", adata, sizes=(25,))] for _ in range(3)], axis=0
    )
    return pd.Series({"srgmm, s": ours, "ICA, s": ica, "srgmm / ICA": ours / ica})


def kidney() -> pd.Series:
    """Time the half of a Visium HD kidney, before and after PCA and ICA at 75 components."""
    from census_peers import ica

    sg.tl.srgmm(sg.datasets.simulated_tissue())
    adata = with_counts("visiumhd_human_kidney_half")
    first, theirs, second = timed(sg.tl.srgmm, adata), timed(ica, adata, [75]), timed(sg.tl.srgmm, adata)
    ours = np.mean([first, second])
    return pd.Series({"srgmm, s": ours, "ICA, s": theirs, "srgmm / ICA": ours / theirs})


def two_threads() -> pd.DataFrame:
    """Alternate between one thread and two. The yardstick is a job with no serial part."""
    square = np.random.default_rng(0).random((600, 600))

    def yardstick(n_jobs: int) -> None:
        with use_threads(n_jobs) as threads:
            threads.map(lambda _: square @ square, range(60))

    sg.tl.srgmm(sg.datasets.simulated_tissue())
    cases = {name: (partial(read, name), 5) for name in FILES} | {
        "100,000 bins": (partial(large, 100_000, 4_000, 40), 3),
        "Beads in 8 sections": (partial(large, 15_000, 30_000, 500, 8, scattered=True), 2),
        "A million bins": (partial(large, 1_000_000, 4_000, 40), 2),
    }
    rows = {}
    for name, (load, n_pairs) in cases.items():
        adata = load()
        call = partial(sg.tl.srgmm, adata, library_key="section" if "section" in adata.obs else None)
        times = np.array(
            [[timed(job, n_jobs=n) for job in (call, yardstick) for n in (1, 2)] for _ in range(n_pairs)]
        )
        ratios = np.median(times[:, ::2] / times[:, 1::2], axis=0)
        rows[name] = {
            "two threads, s": np.median(times[:, 1]),
            "one / two": ratios[0],
            "yardstick": ratios[1],
        }
    return pd.DataFrame(rows).T


def start_up() -> pd.Series:
    """Time the import, and what an empty cache adds to a call on a Visium slide, and then on cells."""
    with tempfile.TemporaryDirectory() as cache:
        slides = [str(data_folder() / f"{name}.h5ad") for name in (FILES[0], FILES[3])]
        cold, warm = (
            [in_new_process(FIRST_CALL, NUMBA_CACHE_DIR=cache, SLIDE=x) for x in slides] for _ in range(2)
        )
    first, second = np.subtract(cold, warm)
    imports = [in_new_process(IMPORT) for _ in range(3)]
    return pd.Series(
        {"compiling, s": first, "for cells afterwards, s": second, "import, s": np.median(imports)}
    )


if __name__ == "__main__":
    for part in (paper_flavor, default_flavor, full_slide, kidney, two_threads, start_up):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            show(part.__name__, part())
