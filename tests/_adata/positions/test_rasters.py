import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from spatialdata import SpatialData, read_zarr
from spatialdata.models import Labels2DModel, Labels3DModel

from srgmm._adata.positions import rasters


@pytest.mark.parametrize("shape", [(50, 70), (4, 30, 20)])
def test_centroids_equal_the_centres_of_mass(monkeypatch, shape):
    monkeypatch.setattr(rasters, "_TILE", 8)
    labels = np.random.default_rng(0).choice([0, 3, 7, 4_000_000_000], shape).astype(np.uint32)
    dims = "zyx"[-len(shape) :]
    raster = (Labels2DModel if len(shape) == 2 else Labels3DModel).parse(labels, dims=tuple(dims)).chunk(19)
    expected = [ndimage.center_of_mass(labels == label) for label in (3, 7, 4_000_000_000)]
    np.testing.assert_allclose(rasters.label_centroids(raster)[list(dims)], np.add(expected, 0.5))


def test_a_raster_is_read_once_and_in_bounded_memory(monkeypatch):
    labels = np.kron(np.arange(1, 10_001).reshape(100, 100), np.ones((50, 50), int)).astype(np.uint16)
    element = Labels2DModel.parse(labels, dims=("y", "x"), chunks=1000, scale_factors=[2])
    tracemalloc.start()
    centroids = rasters.label_centroids(rasters.full_resolution(element))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert centroids.loc[102].tolist() == [75, 75]
    assert peak < 4 * labels.size
    monkeypatch.delattr(rasters, "_find_centroids")
    assert rasters.label_centroids(rasters.full_resolution(element)) is centroids


def test_a_store_that_was_rewritten_is_read_again(tmp_path):
    def write(labels):
        cells = Labels2DModel.parse(np.array([labels, labels], np.int32), dims=("y", "x"))
        SpatialData(labels={"cells": cells}).write(tmp_path / "a.zarr", overwrite=True)
        return read_zarr(tmp_path / "a.zarr")["cells"]

    first = write([1, 2])
    assert rasters.label_centroids(first)["x"].tolist() == [0.5, 1.5]
    for element in (write([2, 1]), first):
        assert rasters.label_centroids(element)["x"].tolist() == [1.5, 0.5]
