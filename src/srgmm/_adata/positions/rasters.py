"""The rasters of a SpatialData, read a tile at a time."""

from __future__ import annotations

from itertools import product
from pathlib import Path
from typing import Any
from weakref import ref

import numpy as np
import pandas as pd

_TILE = 1024
_centroids: dict[int, tuple[ref[Any], Any, pd.DataFrame]] = {}  # by the identity of the Dask array


def resolutions(element: Any) -> list[Any]:
    """Return the levels of an image or of labels, sharpest first; none for points and shapes."""
    from xarray import DataArray, DataTree

    if isinstance(element, DataTree):
        return [next(iter(level.data_vars.values())) for level in element.children.values()]
    return [element] if isinstance(element, DataArray) else []


def full_resolution(element: Any) -> Any:
    """Return the sharpest level, or `None` if the element is no raster."""
    return next(iter(resolutions(element)), None)


def label_centroids(raster: Any) -> pd.DataFrame:
    """Return the centre of each label in pixels, with the columns x, y and perhaps z."""
    array = raster.data
    if not hasattr(array, "dask"):
        return _find_centroids(raster)
    # Dask's name for an array in Zarr follows its path and not its content, so the files are looked at too.
    key, state = id(array), (array.name, _file_states(raster))
    if key not in _centroids or _centroids[key][1] != state:
        _centroids[key] = ref(array, lambda _: _centroids.pop(key, None)), state, _find_centroids(raster)
    return _centroids[key][2]


def _file_states(raster: Any) -> int:
    from spatialdata import get_dask_backing_files

    states = (file.stat() for folder in get_dask_backing_files(raster) for file in Path(folder).rglob("*"))
    return hash(frozenset((state.st_ino, state.st_size, state.st_mtime_ns) for state in states))


def _find_centroids(raster: Any) -> pd.DataFrame:
    chunks = getattr(raster.data, "chunks", None) or [(size,) for size in raster.shape]
    sums = []
    for block in product(*(_runs(np.cumsum([0, *sizes])) for sizes in chunks)):
        stored = np.asarray(raster.data[block])
        steps = [1] * (stored.ndim - 2) + [_TILE] * 2
        for tile in product(
            *(_runs([*range(0, n, step), n]) for n, step in zip(stored.shape, steps, strict=True))
        ):
            pixels = np.nonzero(stored[tile])
            codes, labels = pd.factorize(stored[tile][pixels])
            sizes = np.bincount(codes)
            totals = {
                axis: np.bincount(codes, index) + sizes * (outer.start + inner.start + 0.5)
                for axis, index, outer, inner in zip(raster.dims, pixels, block, tile, strict=True)
            }
            sums.append(pd.DataFrame(totals | {"size": sizes}, index=labels.astype(np.int64)))
    table = pd.concat(sums).groupby(level=0).sum()
    return table[sorted(raster.dims)].div(table["size"], axis=0)


def _runs(bounds: Any) -> list[slice]:
    return list(map(slice, bounds[:-1], bounds[1:]))
