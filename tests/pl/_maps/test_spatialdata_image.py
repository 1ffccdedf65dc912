"""Each image is dark but for one bright pixel under every spot, so a drawn spot has to land on one."""

import numpy as np
import pandas as pd
import pytest
import spatialdata as sd
from layouts import add_result, square, tissue
from spatialdata.models import Image2DModel, Labels2DModel, ShapesModel, TableModel
from spatialdata.transformations import Affine, Identity, Scale

import srgmm as sg

POINTS = square(6) * [7, 5] + [20.5, 10.5]
XY = ("x", "y")


def image(scale, channels=3, transposed=False, **options):
    pixels, (x, y) = np.zeros((channels, 80 * scale, 80 * scale), np.uint8), (POINTS * scale).astype(int).T
    for dx, dy in np.ndindex(scale, scale):
        pixels[:, y + dy - scale // 2, x + dx - scale // 2] = 255
    matrix = np.diag([1 / scale, 1 / scale, 1])[:, [1, 0, 2] if transposed else [0, 1, 2]]
    pixels = pixels.swapaxes(1, 2) if transposed else pixels
    return Image2DModel.parse(pixels, transformations={"global": Affine(matrix, XY, XY)}, **options)


def annotate(images, coordinates=POINTS, raster=False):
    adata = add_result(tissue(coordinates, region=pd.Categorical(["cells"] * 36), id=np.arange(1, 37)))
    table = TableModel.parse(adata, region="cells", region_key="region", instance_key="id")
    if raster:
        labels = np.zeros((80, 80), np.uint8)
        labels[tuple(POINTS.astype(int).T[::-1])] = np.arange(1, 37)
        cells = Labels2DModel.parse(labels, dims=("y", "x"), transformations={"global": Identity()})
    else:
        cells = ShapesModel.parse(
            POINTS / 2,
            geometry=0,
            radius=1,
            index=range(1, 37),
            transformations={"global": Scale([2, 2], XY)},
        )
    return sd.SpatialData.init_from_elements(images | {"cells": cells, "table": table})


def under_the_spots(sdata, **options):
    ax = sg.pl.spatial_mean(sdata, clusters=0, show=False, **options)
    assert list(ax.images[0].get_extent()[::3]) == [-0.5, -0.5]
    x, y = np.round(np.asarray(ax.collections[0].get_offsets())).astype(int).T
    return ax.images[0].get_array(), ax.images[0].get_array()[y, x]


@pytest.mark.parametrize("raster", [False, True])
@pytest.mark.parametrize(
    "options", [{"scale": 1}, {"scale": 3, "transposed": True}, {"scale": 2, "channels": 1}]
)
def test_the_image_lies_under_its_spots_in_whatever_unit_they_are(options, raster):
    whole, under = under_the_spots(annotate({"he": image(**options)}, 0.2125 * POINTS + 9, raster))
    assert (under == whole.max()).all()
    assert whole.mean() < 0.1 * whole.max()


def test_a_large_image_is_read_at_a_coarse_level(monkeypatch):
    monkeypatch.setattr("srgmm.pl._maps.spatialdata_image._PIXELS", 80)
    whole, under = under_the_spots(annotate({"he": image(8, scale_factors=[2, 2])}))
    assert 80 <= max(whole.shape) < 160
    assert (under > 100).all()


def test_the_choice_of_an_image():
    elsewhere = Image2DModel.parse(np.ones((3, 9, 9), np.uint8), transformations={"other": Identity()})
    sdata = annotate({"dapi": image(4, channels=1), "he": image(1), "elsewhere": elsewhere})
    assert under_the_spots(sdata)[0].shape[1] < 80 < under_the_spots(sdata, img="dapi")[0].shape[1]
    assert not sg.pl.spatial_mean(sdata, clusters=0, img=False, show=False).images
    with pytest.raises(ValueError, match="'elsewhere' is not under these spots"):
        sg.pl.spatial_mean(sdata, img="elsewhere")
    with pytest.raises(KeyError, match="Set `img` to one of"):
        sg.pl.spatial_mean(sdata, img="none")
