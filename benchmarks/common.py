"""What the benchmarks share."""

from __future__ import annotations

import os
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

import anndata as ad
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import srgmm as sg

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

warnings.simplefilter("ignore")


def data_folder() -> Path:
    """Return the folder of real data."""
    if "SRGMM_DATA" not in os.environ:
        raise SystemExit("Set SRGMM_DATA to the folder of real data; docs/benchmarks.md lists its files.")
    return Path(os.environ["SRGMM_DATA"])


def read(name: str) -> ad.AnnData:
    """Read a real file."""
    return ad.read_h5ad(data_folder() / f"{name}.h5ad")


def srgmm_labels(adata: ad.AnnData, *args: Any, **options: Any) -> np.ndarray:
    """Fit on one thread, and return each gene's cluster, or -1."""
    sg.tl.srgmm(adata, *args, n_jobs=1, **options)
    return adata.var["srgmm"].cat.codes.to_numpy()


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> float:
    """Return the seconds that a call takes."""
    started = time.perf_counter()
    function(*args, **options)
    return time.perf_counter() - started


def table(function: Callable[..., dict[str, Any]], jobs: Iterable[tuple[Any, ...]]) -> pd.DataFrame:
    """Run the jobs in a process for each core, and make a row of each result."""
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        return pd.DataFrame(pool.map(function, *zip(*jobs, strict=True)))


def show(title: str, frame: pd.DataFrame | pd.Series) -> None:
    """Print a table."""
    print(f"\n{title}\n{frame.round(3).to_string()}", flush=True)
