"""Time and memory of the default call as simulated data grow. Each fit runs in a process of its own."""

import argparse
import tempfile
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from io import BytesIO
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

import anndata as ad
import pandas as pd
import psutil
from common import read, show, timed
from measures import n_found
from synthetic import large

import srgmm as sg
from srgmm._engine import budget

# The spots of a section, the genes, the counts in a spot, the sections and, if not 20, the programs.
Case = tuple[int, ...]
LARGEST: dict[str, Case] = {
    "A million bins": (1_000_000, 4_000, 40, 1),
    "A million bins, 60 programs": (1_000_000, 4_000, 40, 1, 60),
    "Beads in 8 sections": (15_000, 30_000, 500, 8),
    "A million cells": (1_000_000, 300, 100, 1),
}
TEN_MILLION: Case = (9_900_000, 18_000, 20, 1)
TENFOLD: dict[str, tuple[Case, Case]] = {
    "spots, to 100,000": ((10_000, 4_000, 200, 1), (100_000, 4_000, 200, 1)),
    "spots, to a million": ((100_000, 4_000, 40, 1), LARGEST["A million bins"]),
    "cells of a panel": ((10_000, 300, 100, 1), (100_000, 300, 100, 1)),
    "genes": ((15_000, 3_000, 200, 1), (15_000, 30_000, 2_000, 1)),
    "sections": ((3_000, 4_000, 500, 2), (3_000, 4_000, 500, 20)),
}


def watch_memory() -> list[int]:
    """Return a list to which a thread keeps adding the resident size of this process."""
    process = psutil.Process()
    resident = [process.memory_info().rss]

    def watch() -> None:
        while True:
            resident.append(process.memory_info().rss)
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    return resident


def fit(file: Path, *, with_pictures: bool) -> dict[str, float]:
    """Read and fit a file, while a thread watches the resident memory."""
    for pool_size in (1, 4):  # to load all kernels
        sg.tl.srgmm(sg.datasets.simulated_tissue(n_spots=400, n_genes=100), pool_size=pool_size)
    started = time.perf_counter()
    adata = ad.read_h5ad(file)
    reading, resident = time.perf_counter() - started, watch_memory()
    with patch.object(budget, "require_memory", wraps=budget.require_memory) as checks:
        seconds = timed(sg.tl.srgmm, adata, library_key="section")
    added = max(resident) - resident[0]
    figures = {
        "reading, s": reading,
        "seconds": seconds,
        "programs": len(sg.get.programs(adata)),
        "found": n_found(adata.var["truth"], adata.var["srgmm"].cat.codes),
        "added GiB": added / 2**30,
        "peak GiB": max(resident) / 2**30,
        "estimate / added": checks.call_args_list[0].args[0] / added,
        "kept, GiB": (resident[-1] - resident[0]) / 2**30,
    }
    if with_pictures:
        figures["overview, s"] = timed(lambda: sg.pl.overview(adata, return_fig=True).savefig(BytesIO()))
        figures["report, s"] = timed(sg.io.write_report, adata, file.with_suffix(".html"))
        figures["peak with those, GiB"] = max(resident) / 2**30
    return figures


def simulate(case: Case, file: Path) -> None:
    """Write a case to a file."""
    large(*case, scattered=case[1] not in (4_000, 18_000)).write_h5ad(file)


@cache
def measure(case: Case, folder: Path) -> dict[str, float]:
    """Simulate a case, unless it is in the folder, and fit it. Each has a new process."""
    file = folder / f"{'_'.join(map(str, case))}.h5ad"
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        if not file.exists():
            pool.submit(simulate, case, file).result()
        return pool.submit(fit, file, with_pictures=case == TEN_MILLION).result()


def ten_million(folder: Path) -> pd.Series:
    """Fit a whole Visium HD slide's worth of bins, and draw the overview and the report."""
    return pd.Series(measure(TEN_MILLION, folder))


def largest(folder: Path) -> pd.DataFrame:
    """Fit other large cases."""
    return pd.DataFrame({name: measure(case, folder) for name, case in LARGEST.items()}).T


def tenfold(folder: Path) -> pd.DataFrame:
    """Compare each case with one ten times its size."""
    rows = {}
    for name, cases in TENFOLD.items():
        small, big = (measure(case, folder) for case in cases)
        rows[name] = {
            **{f"× {figure}": big[figure] / small[figure] for figure in ("seconds", "added GiB")},
            **{
                f"{figure}, {size}": x[figure]
                for figure in ("seconds", "estimate / added")
                for size, x in (("small", small), ("large", big))
            },
        }
    return pd.DataFrame(rows).T


def pooling(_: Path) -> pd.DataFrame:
    """Compare covariances of pooled spots with those of single spots: the median over the programs."""
    bins, rows = large(262_144, 4_000, 40), {}
    for name, adata in (
        ("ovary", read("slideseq_mouse_ovary")),
        ("brain", read("xenium_mouse_brain")),
        ("bins", bins),
    ):
        single = sg.tl.srgmm(adata, pool_size=1, copy=True)
        for size in (4, 16):
            pooled = sg.tl.srgmm(adata, pool_size=size, copy=True)
            exact, close = (x.obs.filter(like="srgmm_correlation") for x in (single, pooled))
            one, many = (x.uns["srgmm"]["clusters"] for x in (single, pooled))
            rows[name, size] = {
                "ρ": exact.mean().median(),
                "its absolute error": (errors := (close - exact).abs().mean()).median(),
                "the worst program's": errors.max(),
                "rank correlation": close.corrwith(exact, method="spearman").median(),
                "same ranges": many["range"].equals(one["range"]),
            }
    return pd.DataFrame(rows).T


if __name__ == "__main__":
    parts = {part.__name__: part for part in (ten_million, largest, tenfold, pooling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--keep", type=Path, help="a folder that keeps the simulated files between runs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            show(name, parts[name](arguments.keep or Path(scratch)))
