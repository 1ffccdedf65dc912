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

    from srgmm._engine.compute.arrays import Ints
    from srgmm._engine.compute.threads import Threads

_CHUNK_ENTRIES = 2**19  # few enough to stay in the cache from one step to the next
_FILE_CHUNK_ENTRIES = 2**21  # opening a chunk on disk costs more
_SAMPLED_RUNS, _SAMPLED_ENTRIES = 8, 2**23
_SAMPLED_IN_SECTION = 24  # spots; five that have several small values show a lattice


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


def sample_spots(sections: Ints, n_genes: int) -> Ints:
    """Choose a few runs of spots from all over, and some spots of each section that those miss."""
    n_rows, length = len(sections), int(np.clip(_SAMPLED_ENTRIES // n_genes // _SAMPLED_RUNS, 8, 256))
    is_chosen = np.zeros(n_rows, dtype=bool)
    for start in np.arange(_SAMPLED_RUNS) * n_rows // _SAMPLED_RUNS:
        is_chosen[start : start + length] = True
    sizes = np.bincount(sections + 1)
    if (is_missed := np.bincount(sections + 1, is_chosen) < np.minimum(sizes, _SAMPLED_IN_SECTION))[1:].any():
        order, middles = np.argsort(sections, kind="stable"), np.cumsum(sizes) - (sizes + 1) // 2
        for middle, size in zip(
            middles[is_missed], np.minimum(sizes, _SAMPLED_IN_SECTION)[is_missed], strict=True
        ):
            is_chosen[order[middle - size // 2 :][:size]] = True
    return np.flatnonzero(is_chosen)


def read_spots(matrix: Any, spots: Ints) -> sparse.csr_array:
    """Read a few rows, which are in rising order."""
    if getattr(matrix, "format", None) == "csc" and not sparse.issparse(matrix):  # any row reads it all
        matrix = matrix.to_memory()
    if sparse.issparse(matrix):
        return _to_csr(matrix.tocsr()[spots])
    source = _plain_dask(matrix) if _is_dask(matrix) else matrix
    runs = [
        source[run[0] : run[-1] + 1]
        for run in map(np.ndarray.tolist, np.split(spots, np.flatnonzero(np.diff(spots) > 1) + 1))
    ]
    return sparse.vstack(
        [_to_csr(run) for run in (_compute(runs) if _is_dask(matrix) else runs)], format="csr"
    )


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

    return dask.compute(part, scheduler=dask.config.get("scheduler", "synchronous"))[0]


def _to_csr(rows: Any) -> sparse.csr_array:
    if not sparse.issparse(rows):
        return sparse.csr_array(np.asarray(rows, dtype=np.float64))
    rows = rows.tocsr()
    has_zeros = not rows.data.all()
    arrays = rows.data.astype(np.float64), rows.indices.copy(), rows.indptr.copy()
    rows = sparse.csr_array(arrays, shape=rows.shape)
    if has_zeros or not rows.has_canonical_format:
        rows.sum_duplicates()
        rows.eliminate_zeros()
    return rows
