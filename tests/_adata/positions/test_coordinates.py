import dask.array as da
import numpy as np
import pandas as pd
import pytest
from layouts import square, tissue

from srgmm._adata.positions.coordinates import read_layout, warn_about_layout


def read(adata, library_key=None, spatial_key="spatial"):
    return read_layout(adata, adata, spatial_key=spatial_key, library_key=library_key)


@pytest.mark.parametrize(
    "convert",
    [
        lambda xy, _: xy.astype(np.uint16),
        lambda xy, _: xy.astype(str),
        lambda xy, _: xy.astype(str).astype(object),
        lambda xy, _: da.from_array(xy, chunks=5),
        lambda xy, index: pd.DataFrame(xy, index=index),
        lambda xy, index: pd.DataFrame(xy, index=index).astype("string"),
        lambda xy, index: pd.DataFrame(xy, index=index).astype("Int64"),
    ],
)
def test_storage_does_not_matter(convert):
    adata = tissue(square(4))
    adata.obsm["spatial"] = convert(square(4), adata.obs_names)
    layout = read(adata)
    np.testing.assert_array_equal(layout.coordinates, square(4), strict=True)
    assert layout.sections.tolist() == [0] * 16


def test_missing_value_in_nullable_frame():
    adata = tissue(square(2))
    adata.obsm["spatial"] = pd.DataFrame({"x": [1, None, 2, 3], "y": 1}, adata.obs_names, dtype="Int64")
    assert read(adata).sections.tolist() == [0, -1, 0, 0]


def test_unplaced_spots_are_named_and_the_input_is_untouched():
    xy = square(3)
    xy[1, 0], xy[4, 1] = np.nan, np.inf
    adata = tissue(xy.copy(), piece=["a"] * 8 + [None])
    layout = read(adata, "piece")
    assert np.flatnonzero(layout.sections < 0).tolist() == [1, 4, 8]
    assert np.isnan(layout.coordinates[[1, 4]]).all()
    np.testing.assert_array_equal(adata.obsm["spatial"], xy)
    with pytest.warns(UserWarning, match="3 of 9 spots.*'spot1', 'spot4', 'spot8'"):
        warn_about_layout(adata, layout)


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        (["b", "a", "c", "a"], ["a", "b", "c"]),
        ([10, 2, 10, 2], ["2", "10"]),
        (np.array(["b", 1, "b", 1], dtype=object), ["1", "b"]),
        (pd.Categorical(["a", "z", "a", "z"], categories=["z", "unused", "a"]), ["z", "a"]),
    ],
)
def test_sections_do_not_depend_on_row_order(labels, names):
    adata = tissue(square(2), piece=labels)
    for rows in (adata, adata[::-1]):
        layout = read(rows, "piece")
        assert layout.section_names == names
        assert [names[code] for code in layout.sections] == [str(label) for label in rows.obs["piece"]]


@pytest.mark.parametrize(
    ("coordinates", "message"),
    [
        (np.zeros((4, 1)), "2 or 3 columns"),
        (np.zeros((4, 5)), "2 or 3 columns"),
        (np.full((4, 2), np.nan), "No spot has finite"),
        (np.full((4, 2), "left"), "not numbers.*left"),
    ],
)
def test_bad_coordinates(coordinates, message):
    with pytest.raises(ValueError, match=message):
        read(tissue(coordinates))


def test_bad_keys():
    adata = tissue(square(2), piece=[None] * 4)
    with pytest.raises(KeyError, match="keys present are 'spatial'"):
        read(adata, spatial_key="xy")
    with pytest.raises(KeyError, match="'peace' is not among 'piece'"):
        read(adata, "peace")
    with pytest.raises(ValueError, match="missing for every spot"):
        read(adata, "piece")


@pytest.mark.parametrize("flags", [[1, 0, 0, 1], [True, False, False, True], pd.Categorical([*"1001"])])
def test_spots_off_the_tissue(flags):
    adata = tissue(square(2), in_tissue=flags)
    with pytest.warns(UserWarning, match="2 of 4 spots have `in_tissue == 0`"):
        warn_about_layout(adata, read(adata))
