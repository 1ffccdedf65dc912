"""Read `X` or a layer, however it is stored, as runs of rows in float64 CSR."""

from __future__ import annotations

import math
import sys
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from srgmm._engine.compute.chunks import Chunks
from srgmm._logging import examples

if TYPE_CHECKING:
    from anndata import AnnData

    from srgmm._engine.compute.threads import Threads

_CHUNK_ENTRIES = 2**19  # few enough to stay in the cache from one step to the next
_FILE_CHUNK_ENTRIES = 2**21  # opening a chunk on disk costs more
_SAMPLED_RUNS, _SAMPLED_ENTRIES = 8, 2**23


def get_matrix(adata: AnnData, layer: str | None) -> Any:
    """Return `X` or a layer, as it is stored."""
    layers = examples([name for name in adata.layers if name is not None], 20)
    if layer is not None and layer not in adata.layers:
        raise KeyError(f"There is no layer {layer!r}. The layers are: {layers}. `layer='X'` uses `X`.")
    matrix = adata.X if layer is None else adata.layers[layer]
    if matrix is None:
        raise ValueError(f"`X` is empty. Name the expression with `layer`; the layers are: {layers}.")
    if 0 in matrix.shape:
        raise ValueError(f"The data has {adata.n_obs} spots and {adata.n_vars} genes. Check your filters.")
    if matrix.dtype.kind not in "buif":
        raise TypeError(f"The expression has the type {matrix.dtype}. Convert it with `.astype(float)`.")
    return matrix


def _package(thing: object) -> str:
    return type(thing).__module__.partition(".")[0]


def _is_dask(matrix: Any) -> bool:
    return isinstance(matrix, getattr(sys.modules.get("dask.array"), "Array", ()))


def _plain_dask(matrix: Any) -> Any:
    """Leave behind anndata's class for views, which holds the whole AnnData."""
    return sys.modules["dask.array"].Array(matrix.dask, matrix.name, matrix.chunks, meta=matrix._meta)


def sample_rows(matrix: Any, n_genes: int) -> sparse.csr_array:
    """Read a few runs of rows from all over: the same of each matrix of an object that has `n_genes`."""
    n_rows, length = matrix.shape[0], int(np.clip(_SAMPLED_ENTRIES // n_genes // _SAMPLED_RUNS, 8, 256))
    if getattr(matrix, "format", None) == "csc":  # any run of rows reads it all
        matrix = matrix.tocsr() if sparse.issparse(matrix) else matrix.to_memory().tocsr()
    starts = np.unique(np.arange(_SAMPLED_RUNS) * n_rows // _SAMPLED_RUNS).tolist()
    source = _plain_dask(matrix) if _is_dask(matrix) else matrix
    runs = [source[start : min(start + length, stop)] for start, stop in pairwise([*starts, n_rows])]
    return sparse.vstack([_to_csr(_compute(run) if _is_dask(run) else run) for run in runs], format="csr")


def read_chunks(matrix: Any, density: float, threads: Threads, client: Any = None) -> Chunks:
    """Cut the matrix into runs of rows. A `client`'s workers read them, if it is in Dask or Zarr.

    `density` is about the share of its values that are not zero.
    """
    n_rows, n_columns = matrix.shape
    if _is_dask(matrix):
        blocks = _plain_dask(matrix).rechunk({1: -1})
        parts = list(blocks.to_delayed().ravel())
        if client is None:
            parts = [partial(_compute, part) for part in parts]
        return Chunks(parts, np.cumsum([0, *blocks.chunks[0]]), n_columns, threads, client).apply(_to_csr)

    if _package(getattr(matrix, "group", matrix)) != "zarr":
        client = None
    if sparse.issparse(matrix):
        matrix = matrix.tocsr()
    elif getattr(matrix, "format", None) == "csc" and client is None:  # any run of rows reads the whole file
        matrix = matrix.to_memory().tocsr()
    stored = n_rows * n_columns * (density if hasattr(matrix, "format") else 1)
    in_memory = sparse.issparse(matrix) or isinstance(matrix, np.ndarray)
    n_chunks = min(
        n_rows, 8 * math.ceil((stored + 1) / 8 / (_CHUNK_ENTRIES if in_memory else _FILE_CHUNK_ENTRIES))
    )
    bounds = np.arange(n_chunks + 1) * n_rows // n_chunks
    parts = [partial(_read_rows, matrix, start, stop) for start, stop in pairwise(bounds.tolist())]
    if client is not None:
        from dask import delayed

        parts = [delayed(part, pure=False)() for part in parts]
    return Chunks(parts, bounds, n_columns, threads, client).apply(_to_csr)


def _read_rows(matrix: Any, start: int, stop: int) -> Any:
    if not sparse.issparse(matrix):
        return matrix[start:stop]
    run = slice(matrix.indptr[start], matrix.indptr[stop])
    arrays = matrix.data[run], matrix.indices[run], matrix.indptr[start : stop + 1] - run.start
    return sparse.csr_array(arrays, shape=(stop - start, matrix.shape[1]))


def _compute(part: Any) -> Any:
    import dask

    return part.compute(scheduler=dask.config.get("scheduler", "synchronous"))


def _to_csr(rows: Any) -> sparse.csr_array:
    if not sparse.issparse(rows):
        return sparse.csr_array(np.asarray(rows, dtype=np.float64))
    rows = sparse.csr_array(rows, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return rows
