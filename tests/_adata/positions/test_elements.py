import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from layouts import square
from spatialdata import SpatialData
from spatialdata.models import Labels2DModel, PointsModel, ShapesModel, TableModel
from spatialdata.transformations import Identity, Scale, Translation

from srgmm._adata.positions.coordinates import read_layout, warn_about_layout

IDS = [7, 3, 9, 5]


def circles(**transformations):
    return ShapesModel.parse(
        square(2), geometry=0, radius=0.4, index=IDS, transformations=transformations or None
    )


def annotate(elements, ids):
    regions = pd.Categorical(np.repeat(list(elements), len(ids)))
    obs = pd.DataFrame({"region": regions, "id": ids * len(elements)}).rename(index=str)
    table = TableModel.parse(
        AnnData(np.ones((len(obs), 2)), obs=obs),
        region=list(elements),
        region_key="region",
        instance_key="id",
    )
    return SpatialData.init_from_elements(elements | {"table": table})


def read(sdata):
    return read_layout(sdata, sdata["table"], spatial_key="spatial", library_key=None)


def test_shapes_are_matched_by_id_and_transformed():
    sdata = annotate({"cells": circles(slide=Scale([2, 3], axes=("x", "y")))}, [5, 7, 3, 100])
    layout = read(sdata)
    np.testing.assert_array_equal(layout.coordinates, [[2, 3], [0, 0], [2, 0], [np.nan, np.nan]])
    assert layout.sections.tolist() == [0, 0, 0, -1]


def test_labels():
    image = np.zeros((6, 8), dtype=np.int32)
    image[:2, 4:], image[4:, :2] = 3, 8
    sdata = annotate({"cells": Labels2DModel.parse(image, dims=("y", "x"))}, [8, 3])
    np.testing.assert_allclose(read(sdata).coordinates, [[1, 5], [6, 1]])


def test_points_in_three_dimensions():
    points = pd.DataFrame({"x": [1.0, 2], "y": [3.0, 4], "z": [5.0, 6]}, index=[10, 20])
    sdata = annotate({"cells": PointsModel.parse(points)}, [20, 10])
    np.testing.assert_array_equal(read(sdata).coordinates, [[2, 4, 6], [1, 3, 5]])


def test_obsm_comes_first():
    sdata = annotate({"cells": circles()}, IDS)
    sdata["table"].obsm["spatial"] = square(2) + 50
    np.testing.assert_array_equal(read(sdata).coordinates, square(2) + 50)


def test_broken_links():
    with pytest.raises(ValueError, match="No instance id of the table"):
        read(annotate({"cells": circles()}, [100, 101]))
    sdata = annotate({"cells": circles()}, IDS)
    del sdata["cells"]
    with pytest.raises(KeyError, match="annotates 'cells'"):
        read(sdata)


@pytest.mark.parametrize("second", [{"global": Identity()}, {"other": Translation([9, 9], axes=("x", "y"))}])
def test_separate_regions(second):
    sdata = annotate({"a": circles(), "b": circles(**second)}, IDS)
    with pytest.warns(UserWarning, match="library_key='region'"):
        warn_about_layout(sdata["table"], read(sdata))


def test_adjacent_regions_are_one_section():
    beside = circles(**{"global": Translation([2, 0], axes=("x", "y"))})
    layout = read(annotate({"a": circles(), "b": beside}, IDS))
    assert layout.separate_regions is None
    np.testing.assert_array_equal(layout.coordinates[4:], square(2) + np.array([2, 0]))
