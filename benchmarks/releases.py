"""The default call against that of an earlier commit, taking turns: its time, and whether labels agree."""

import argparse
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import lru_cache
from multiprocessing import get_context
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
from common import data_folder, read, show, timed
from synthetic import large

import srgmm as sg

MILLION = "a million bins, simulated"
BREAST = "visium_breast_cancer"


@lru_cache(1)
def load(name: str) -> ad.AnnData:
    """Keep one sample in each process."""
    return large(1_000_000, 4_000, 40) if name == MILLION else read(name)


def fit(name: str, options: dict) -> tuple[float, list[str], np.ndarray]:
    """Return the seconds, the labels and the summaries in `obs`."""
    adata = load(name)
    seconds = timed(sg.tl.srgmm, adata, library_key="section" if "section" in adata.obs else None, **options)
    return seconds, list(adata.var["srgmm"].astype(str)), adata.obs.filter(like="srgmm").to_numpy()


def colocalize(name: str) -> float:
    """Time the colocalization of the last fit."""
    return timed(sg.tl.colocalization, load(name))


def process_with(source: Path) -> ProcessPoolExecutor:
    """Start a process that imports the package from a folder, and have it compile."""
    sys.path.insert(0, str(source))
    process = ProcessPoolExecutor(1, get_context("spawn"))
    process.submit(fit, BREAST, {}).result()
    sys.path.pop(0)
    return process


def main(commit: str, names: list[str]) -> None:
    """Take the best of several turns, since other work on a machine can only add time."""
    root, rows, paper = Path(__file__).parents[1], {}, {}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=root)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        with process_with(Path(folder) / "src") as before, process_with(root / "src") as now:
            for name in names:
                turns = range(3 if name == MILLION else 5)
                old, new = zip(
                    *([p.submit(fit, name, {}).result() for p in (before, now)] for _ in turns), strict=True
                )
                seconds = min(run[0] for run in new)
                rows[name] = {
                    "now, s": seconds,
                    "now / before": seconds / min(run[0] for run in old),
                    "same labels": old[0][1] == new[0][1],
                    "colocalization / fit": min(now.submit(colocalize, name).result() for _ in range(2))
                    / seconds,
                }
            for name in set(names) & {BREAST}:
                options = {"n_clusters": 3, "flavor": "paper"}
                old, new = (process.submit(fit, name, options).result() for process in (before, now))
                paper[name] = {
                    "same labels": old[1] == new[1],
                    "ρ differs by": np.nanmax(abs(old[2] - new[2])),
                }
    show("The default call", pd.DataFrame.from_dict(rows, orient="index"))
    show("The paper's flavor", pd.DataFrame.from_dict(paper, orient="index"))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("names", nargs="*", help="real files; by default all, and a million simulated bins")
    arguments = parser.parse_args()
    main(
        arguments.commit, arguments.names or [*sorted(x.stem for x in data_folder().glob("*.h5ad")), MILLION]
    )
