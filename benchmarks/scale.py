"""Time and memory of the default call as simulated data grow. Each fit runs in a process of its own."""

import sys
import tempfile
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import cache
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

# The spots of a section, the genes, the counts in a spot, and the sections.
Case = tuple[int, int, int, int]
LARGEST: dict[str, Case] = {
    "A million bins": (1_000_000, 4_000, 40, 1),
    "Beads in 8 sections": (15_000, 30_000, 500, 8),
    "A million cells": (1_000_000, 300, 100, 1),
}
TENFOLD: dict[str, tuple[Case, Case]] = {
    "spots, to 100,000": ((10_000, 4_000, 200, 1), (100_000, 4_000, 200, 1)),
    "spots, to a million": ((100_000, 4_000, 40, 1), LARGEST["A million bins"]),
    "cells of a panel": ((10_000, 300, 100, 1), (100_000, 300, 100, 1)),
    "genes": ((15_000, 3_000, 200, 1), (15_000, 30_000, 2_000, 1)),
    "sections": ((3_000, 4_000, 500, 2), (3_000, 4_000, 500, 20)),
}


def fit(file: Path) -> dict[str, float]:
    """Fit a file, while a thread watches the resident memory."""
    for pool_size in (1, 4):  # to load all kernels
        sg.tl.srgmm(sg.datasets.simulated_tissue(n_spots=400, n_genes=100), pool_size=pool_size)
    adata, process, done = ad.read_h5ad(file), psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(0.01):
            resident.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    with patch.object(budget, "require_memory", wraps=budget.require_memory) as checks:
        seconds = timed(sg.tl.srgmm, adata, library_key="section")
    done.set()
    added = max(resident) - resident[0]
    stored = sum(x.data.nbytes + x.indices.nbytes + x.indptr.nbytes for x in adata.obsp.values())
    return {
        "seconds": seconds,
        "found of 20": n_found(adata.var["truth"], adata.var["srgmm"].cat.codes),
        "added GiB": added / 2**30,
        "peak GiB": max(resident) / 2**30,
        "estimate / added": checks.call_args_list[0].args[0] / added,
        "factors, GiB": stored / 2**30,
    }


@cache
def measure(case: Case) -> dict[str, float]:
    """Simulate a case here, and fit it in a new process."""
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
        large(*case, scattered=case[1] != 4_000).write_h5ad(file := Path(folder, "case.h5ad"))
        return pool.submit(fit, file).result()


def largest() -> pd.DataFrame:
    """Fit the largest cases."""
    return pd.DataFrame({name: measure(case) for name, case in LARGEST.items()}).T


def tenfold() -> pd.DataFrame:
    """Compare each case with one ten times its size."""
    rows = {}
    for name, cases in TENFOLD.items():
        small, big = map(measure, cases)
        rows[name] = {
            **{f"× {figure}": big[figure] / small[figure] for figure in ("seconds", "added GiB")},
            **{
                f"{figure}, {size}": x[figure]
                for figure in ("seconds", "estimate / added")
                for size, x in (("small", small), ("large", big))
            },
        }
    return pd.DataFrame(rows).T


def pooling() -> pd.DataFrame:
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
    for part in (largest, tenfold, pooling):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            show(part.__name__, part())
