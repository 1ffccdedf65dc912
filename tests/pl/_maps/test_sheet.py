import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from layouts import add_result, hexagonal, slide, square, tissue, two_sections
from spatialdata import SpatialData

import srgmm as sg

PLOTS = {"srgmm_correlation": sg.pl.spatial_correlation, "srgmm_mean": sg.pl.spatial_mean}


@pytest.fixture
def adata():
    return add_result(tissue(hexagonal()))


def draw(adata, **options):
    return sg.pl.spatial_mean(adata, clusters=0, show=False, **options)


@pytest.mark.parametrize("prefix", PLOTS)
def test_each_spot_has_its_value_after_subsetting(adata, prefix):
    view = adata[np.random.default_rng(0).permutation(adata.n_obs)[:100], :2]
    axes = PLOTS[prefix](view, show=False)
    assert view.is_view
    assert [ax.get_title() for ax in axes] == [
        "Cluster 0 (3 genes)",
        "Cluster 1 (2 genes)",
        "Cluster 2 (1 gene)",
    ]
    assert len(axes[0].figure.axes) == 4
    for cluster, ax in enumerate(axes):
        (tiles,) = ax.collections
        np.testing.assert_array_equal(tiles.get_offsets(), view.obsm["spatial"])
        np.testing.assert_array_equal(tiles.get_array(), view.obs[f"{prefix}_{cluster}"])
        assert tiles.norm is axes[0].collections[0].norm
        assert (ax.get_aspect(), ax.yaxis_inverted(), ax.xaxis_inverted()) == (1, True, False)


def test_pixels_have_the_colour_of_their_spot(adata):
    adata.obs.loc["spot30", "srgmm_mean_0"] = np.nan
    ax = draw(adata)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    x, y = ax.transData.transform(adata.obsm["spatial"] + 0.2).astype(int).T
    expected = ax.collections[0].to_rgba(adata.obs["srgmm_mean_0"].to_numpy(), bytes=True)
    np.testing.assert_allclose(pixels[y, x].astype(int), expected, atol=2)
    assert pixels[y[30], x[30]].tolist() == [128, 128, 128, 255]


def test_a_row_for_each_section():
    adata = add_result(two_sections(), library_key="piece")
    adata.obsm["spatial"][0] = np.nan
    axes = sg.pl.spatial_correlation(adata, show=False)
    assert [ax.get_subplotspec().rowspan.start for ax in axes] == [0, 0, 0, 1, 1, 1]
    assert axes[4].get_title() == "b\nCluster 1 (2 genes)"
    assert [len(ax.collections[0].get_offsets()) for ax in axes[::3]] == [143, 144]


def test_sections_are_to_one_scale_and_a_short_series_is_a_row():
    pieces = np.repeat(list("abcde"), 144)
    points = np.vstack([square() * (1 + i) for i in range(5)])
    axes = draw(add_result(tissue(points, piece=pieces), library_key="piece"))
    assert {ax.get_subplotspec().rowspan.start for ax in axes} == {0}
    assert len({round(np.ptp(ax.get_xlim()), 6) for ax in axes}) == 1


def test_options(adata):
    default = draw(adata).collections[0]
    assert default.norm.vmin == -default.norm.vmax
    tiles = draw(adata, vmin=-3, vmax=5, cmap="magma", size=0.5).collections[0]
    assert (tiles.get_clim(), tiles.cmap.name) == ((-3, 5), "magma")
    np.testing.assert_allclose(tiles.get_paths()[0].vertices, default.get_paths()[0].vertices / 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"size": 0}, "positive"), ({"vmin": 9}, "below `vmax`"), ({"ncols": 0}, "ncols")],
)
def test_bad_options(adata, options, message):
    with pytest.raises(ValueError, match=message):
        draw(adata, **options)


def test_own_axes(adata):
    fig, axes = plt.subplots(1, 3)
    assert sg.pl.spatial_mean(adata, ax=axes) == list(axes)
    assert plt.get_fignums() == [fig.number]
    with pytest.raises(ValueError, match="3 panels, but `ax` holds 1"):
        sg.pl.spatial_mean(adata, ax=axes[0])


def test_removed_column_asks_for_a_refit(adata):
    del adata.obs["srgmm_mean_0"]
    with pytest.raises(KeyError, match=r"Run `srgmm\.tl\.srgmm` again"):
        draw(adata)


def test_three_dimensions():
    deep = add_result(tissue(np.column_stack([square(), -np.arange(144)])))
    np.testing.assert_array_equal(draw(deep).collections[0].get_offsets(), square()[::-1])
    upright = add_result(tissue(np.insert(square(), 1, 7, axis=1)))
    np.testing.assert_array_equal(draw(upright).collections[0].get_offsets(), square())


@pytest.mark.parametrize("resolution", ["hires", "lowres"])
def test_image_lines_up_with_squidpy(adata, resolution, squidpy):
    adata.uns["spatial"] = {"slide": slide(resolution)}
    adata.obs["text"] = ["a", "b"] * 72
    before = adata.copy()
    ax = draw(adata)
    pd.testing.assert_frame_equal(adata.obs, before.obs)
    assert adata.uns.keys() == before.uns.keys()
    theirs = squidpy.pl.spatial_scatter(before, img_res_key=resolution, return_ax=True)
    centres = [path.get_extents().get_points().mean(axis=0) for path in theirs.collections[0].get_paths()]
    (tiles,) = ax.collections
    np.testing.assert_allclose(tiles.get_offsets(), centres, atol=1e-9)
    assert list(ax.images[0].get_extent()) == list(theirs.images[0].get_extent())
    assert ax.yaxis_inverted() == theirs.yaxis_inverted()
    assert not draw(adata, img=False).images


def test_slides_named_by_numbers_get_their_own_image():
    adata = two_sections()
    adata.obs = adata.obs.assign(in_tissue=1, array_row=2, piece=adata.obs["piece"].map({"a": 1, "b": 2}))
    adata.uns["spatial"] = {"1": slide(shade=0.2), "2": slide(shade=0.6)}
    assert [ax.images[0].get_array().max() for ax in draw(add_result(adata, library_key="piece"))] == [
        0.2,
        0.6,
    ]
    one = adata[adata.obs["piece"] == 2].copy()
    one.obs = one.obs.rename(columns={"piece": "library_id"})
    assert draw(add_result(one)).images[0].get_array().max() == 0.6


@pytest.mark.parametrize("n_maps", [1, 3])
def test_many_sections_share_a_panel(n_maps):
    cores = np.repeat(range(60), 25)
    adata = add_result(
        tissue(np.tile(square(5), (60, 1)) + 9 * cores[:, None], core=cores), library_key="core"
    )
    adata.uns["spatial"] = {"7": slide(scale=0.1)}
    figure = sg.pl.spatial_mean(adata, clusters=range(n_maps), return_fig=True)
    assert max(figure.get_size_inches()) < 20
    for ax in figure.axes[:n_maps]:
        assert [text.get_text() for text in ax.texts] == list(map(str, range(60)))
        boxes = np.array([tiles.get_offsets().mean(axis=0) for tiles in ax.collections])
        assert len(np.unique(boxes.round(1), axis=0)) == 60
        assert len(ax.images) == 1


def test_each_section_has_its_own_image():
    adata = add_result(two_sections(), library_key="piece")
    adata.uns["spatial"] = {"b": slide(shade=0.2), "a": slide("lowres", shade=0.6)}
    assert [ax.images[0].get_array().max() for ax in draw(adata)] == [0.6, 0.2]
    assert draw(adata[adata.obs["piece"] == "b"]).images[0].get_array().max() == 0.2
    del adata.uns["spatial"]["a"]
    assert [len(ax.images) for ax in draw(adata)] == [0, 1]


def test_spatialdata(adata):
    sdata = SpatialData(tables={"fitted": adata, "other": tissue(square(2))})
    np.testing.assert_array_equal(draw(sdata, table_key="fitted").collections[0].get_offsets(), hexagonal())


def test_after_writing(adata, tmp_path):
    adata.write_h5ad(tmp_path / "fit.h5ad")
    assert draw(ad.read_h5ad(tmp_path / "fit.h5ad", backed="r")).get_title() == "Cluster 0 (3 genes)"
