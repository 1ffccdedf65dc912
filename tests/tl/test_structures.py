"""The outlines of structures, and the distances from them."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import shapely
import spatialdata as sd
from fields import discs, express, lattice
from samples import fit
from spatialdata.models import ShapesModel, TableModel
from spatialdata.transformations import Scale

import srgmm as sg


def core(adata):
    return adata.var["srgmm"].iloc[0]


def small(rates, points, **options):
    return fit(express(rates, points, 300, 0, n_genes=12, n_flat=100), "auto", **options)


@pytest.fixture(scope="module")
def outlined():
    adata = fit(discs(0)[lattice(144).max(axis=1) < 72].copy(), "auto")
    sg.tl.structures(adata, core(adata))
    return adata


@pytest.fixture
def adata(outlined):
    return outlined.copy()


@pytest.mark.parametrize(
    "options", [{"scattered": True}, {"touching": True}, {"scattered": True, "touching": True}]
)
def test_planted_discs(options):
    adata = fit(discs(1, depth=100, **options), "auto", max_neighbors=2)
    sg.tl.structures(adata, core(adata))
    found = sg.get.structures(adata)
    assert len(found) == pytest.approx(adata.uns["n_structures"], rel=0.1)
    assert found["diameter"].median() == pytest.approx(12, abs=1)
    assert (adata.obs["structures_distance"] - adata.obs["truth"]).abs().quantile(0.8) < 1


def test_the_table(outlined):
    found, labels = sg.get.structures(outlined), outlined.obs["structures"]
    assert list(found.index) == list(labels.cat.categories) == ["0", "1", "2", "3"]
    assert found["n_spots"].tolist() == labels.value_counts(sort=False).tolist()
    assert found["area"].is_monotonic_decreasing
    np.testing.assert_allclose(found["area"], np.pi * 36, rtol=0.1)
    np.testing.assert_allclose(found["diameter"], 2 * np.sqrt(found["area"] / np.pi))
    np.testing.assert_allclose(
        found.loc["1", ["x", "y"]].astype(float), outlined.obsm["spatial"][labels == "1"].mean(axis=0)
    )
    assert not found["cut_by_edge"].any()
    assert (found[core(outlined)] > 3 * sg.get.scores(outlined, "level")[core(outlined)].mean()).all()
    assert (outlined.obs["structures_distance"] < 0).equals(labels.notna())
    assert outlined.obs.query("truth < 8").eval("structures_distance - truth").abs().max() < 1


@pytest.mark.parametrize("layers", [1, 4])
def test_balls_also_in_layers_that_lie_far_apart(layers):
    points = lattice(26, 3)
    distances = np.minimum(*(np.linalg.norm(points - centre, axis=1) for centre in (7, 18))) - 5
    adata = small([1 + 9.0 * (distances < 0)], points * [1, 1, layers], max_neighbors=2)
    sg.tl.structures(adata, "0")
    found = sg.get.structures(adata)
    np.testing.assert_allclose(found["area"], [4 / 3 * np.pi * 125 * layers] * 2, rtol=0.15)
    np.testing.assert_allclose(sorted(found["z"]), [7 * layers, 18 * layers], atol=0.3)
    assert layers > 1 or (adata.obs["structures_distance"] - distances).abs().max() < 1
    assert len(sg.pl.structures(adata, show=False).collections[-1].get_paths()) == 2


def test_neither_the_edge_of_the_tissue_nor_a_lumen_is_an_edge():
    points = lattice(60)
    points = points[np.hypot(*(points - 20).T) > 7]
    follicle, cut = (np.hypot(*(points - centre).T) - 11 for centre in ([20, 20], [59, 45]))
    adata = small([1 + 9.0 * (np.minimum(follicle, cut) < 0)], points)
    sg.tl.structures(adata, "0")
    found = sg.get.structures(adata)
    assert found["cut_by_edge"].tolist() == [False, True]
    assert found["diameter"].iloc[0] == pytest.approx(22, abs=1)
    assert np.abs(adata.obs["structures_distance"] - np.minimum(follicle, cut)).max() < 1


def test_spots_without_counts_are_inside_like_their_neighbours():
    points = lattice(70)
    distances = np.hypot(*(points % 35 - 17).T) - 10
    adata = express([1 + 9.0 * (distances < 0)], points, 100, 0, 12, 100)
    adata.X = adata.X.multiply(np.random.default_rng(0).random((4900, 1)) < 0.6).tocsr()
    with pytest.warns(UserWarning, match="have no counts"):
        adata = fit(adata, "auto")
    sg.tl.structures(adata, "0")
    np.testing.assert_allclose(sg.get.structures(adata)["diameter"], [20] * 4, atol=1)


def test_the_holes_of_a_mesh_stay_outside():
    points = lattice(60)
    is_nest = np.hypot(*(points % 20 - 10).T) < 6
    adata = small([1 + 9.0 * ~is_nest], points)
    sg.tl.structures(adata, "0")
    assert (adata.obs["structures"].isna() == is_nest).mean() > 0.97


def test_scattered_cells_have_no_structures(tmp_path):
    rng = np.random.default_rng(0)
    adata = small([1 + 20.0 * (rng.random(3600) < share) for share in (0.03, 0.3)], rng.random((3600, 2)))
    for label in ("0", "1"):
        with pytest.warns(UserWarning, match="scattered cells"):
            sg.tl.structures(adata, label)
        assert sg.get.structures(adata).empty
        assert adata.obs[["structures", "structures_distance"]].isna().all(axis=None)
    adata.write_h5ad(tmp_path / "a.h5ad")
    assert sg.pl.structures(ad.read_h5ad(tmp_path / "a.h5ad"), return_fig=True).axes
    with pytest.raises(ValueError, match="no structure with an edge"):
        sg.tl.by_distance(adata)


def test_sections_share_the_threshold_and_keep_their_units():
    points, section = np.tile(lattice(40), (3, 1)), np.repeat(["a", "none", "fine"], 1600)
    distances = np.hypot(*(points - 20).T) - 8
    adata = express([1 + 9.0 * ((distances < 0) & (section != "none"))], points, 300, 0, 12, 100)
    adata.obs["section"], adata.obsm["spatial"] = (
        section,
        points * np.where(section == "fine", 10, 1)[:, None],
    )
    adata = fit(adata, "auto", library_key="section", microns_per_unit={"a": 5, "none": 5, "fine": 0.5})
    with pytest.warns(UserWarning, match="'none' have no structures"):
        sg.tl.structures(adata, "0")
    diameters = sg.get.structures(adata).set_index("section")["diameter"]
    assert diameters.to_dict() == pytest.approx({"a": 16, "fine": 160}, rel=0.05)
    assert adata.obs["structures_distance"].isna().equals(adata.obs["section"] == "none")
    assert len(sg.pl.structures(adata, show=False)) == 3


def test_a_mask_is_taken_as_it_is(adata):
    adata.obs["ring"] = adata.obs["truth"].between(0, 3)
    sg.tl.structures(adata, "ring", key_added="rings")
    assert adata.obs["rings"].notna().equals(adata.obs["ring"])
    assert adata.obs["rings"].nunique() == 4
    assert adata.obs.query("truth < 8").eval("rings_distance - abs(truth - 1.5) + 1.5").abs().max() < 1
    shuffled = sg.tl.structures(adata, adata.obs["ring"].sample(frac=1, random_state=0), copy=True)
    assert shuffled.obs["structures"].equals(adata.obs["rings"])
    with pytest.warns(UserWarning, match="mask is scattered"):
        sg.tl.structures(adata, np.random.default_rng(0).random(adata.n_obs) < 0.05)


def test_several_programs_are_joined(adata):
    sg.tl.structures(adata, adata.var["srgmm"].iloc[[0, 15]].tolist(), key_added="both")
    assert (sg.get.structures(adata, "both")["diameter"] > sg.get.structures(adata)["diameter"] + 2).all()


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"of": np.ones(5, bool)}, ValueError, "one for each"),
        ({"of": np.arange(72**2) % 2}, ValueError, "must be boolean"),
        ({"of": "glomeruli"}, KeyError, "Asked for clusters"),
        ({"of": "0", "key_added": "truth"}, ValueError, "something else"),
        ({"of": "0", "key_added": "srgmm"}, ValueError, "something else"),
    ],
)
def test_bad_input_changes_nothing(adata, outlined, options, error, message):
    with pytest.raises(error, match=message):
        sg.tl.structures(adata, **options)
    pd.testing.assert_frame_equal(adata.obs, outlined.obs)


def test_order_and_a_far_stray_spot_change_nothing(adata, outlined):
    adata = adata[np.random.default_rng(0).permutation(adata.n_obs)].copy()
    adata.obsm["spatial"][adata.obs["truth"].argmax()] = 1e6
    sg.tl.project(adata, outlined)
    sg.tl.structures(adata, core(adata), n_jobs=3)
    near = outlined.obs_names[outlined.obs["truth"] < 10]
    np.testing.assert_allclose(
        *(x.obs.loc[near, "structures_distance"] for x in (adata, outlined)), atol=1e-6
    )


def test_a_subset_keeps_its_structures_and_other_coordinates_are_refused(adata):
    left = adata[adata.obsm["spatial"][:, 0] < 52].copy()
    assert sorted(sg.get.structures(left)["cut_by_edge"]) == [False, False, True, True]
    adata.obsm["spatial"] = adata.obsm["spatial"] * 2
    with pytest.raises(ValueError, match=r"coordinates were changed.*Rerun"):
        sg.get.structures(adata)


def test_a_spatialdata_gets_shapes_in_its_coordinate_system(adata, tmp_path):
    adata.obs["region"], adata.obs["id"] = pd.Categorical(["spots"] * adata.n_obs), np.arange(adata.n_obs)
    spots = ShapesModel.parse(
        adata.obsm["spatial"], geometry=0, radius=0.5, transformations={"slide": Scale([3, 3], ("x", "y"))}
    )
    table = TableModel.parse(adata, region="spots", region_key="region", instance_key="id")
    sdata = sd.SpatialData(shapes={"spots": spots}, tables={"table": table})
    for _ in range(2):
        sg.tl.structures(sdata, core(adata))
    sdata.write(tmp_path / "a.zarr")
    read = sd.read_zarr(tmp_path / "a.zarr")
    assert set(read.shapes) == {"spots", "structures"}
    polygon = sd.transform(read["structures"], to_coordinate_system="slide").geometry["2"]
    is_covered = shapely.contains_xy(polygon, *3 * adata.obsm["spatial"].T)
    assert (is_covered != (read["table"].obs["structures"] == "2")).sum() <= 2
    with pytest.raises(ValueError, match="another element 'spots'"):
        sg.tl.structures(sdata, core(adata), key_added="spots")


def test_the_shapes_of_a_flat_volume_lie_in_its_plane(adata):
    plane = adata.obsm["spatial"]
    adata.obsm["spatial"] = np.column_stack([np.zeros(adata.n_obs), plane])
    sdata = sd.SpatialData(tables={"table": TableModel.parse(adata)})
    sg.tl.structures(sdata, core(adata))
    is_covered = shapely.contains_xy(sdata["structures"].geometry["2"], *plane.T)
    assert (is_covered != (sdata["table"].obs["structures"] == "2")).sum() <= 2


@pytest.mark.parametrize("over", ["map", "distance", "image"])
def test_the_plot_draws_each_outline_around_its_spots(outlined, over):
    ax = sg.pl.structures(outlined, over=over, numbers=True, show=False)
    paths, inside = ax.collections[-1].get_paths(), outlined.obs["structures"] == "0"
    assert (len(paths), [text.get_text() for text in ax.texts][:4]) == (4, ["0", "1", "2", "3"])
    assert (paths[0].contains_points(outlined.obsm["spatial"]) != inside).sum() <= 2


def test_the_follicles_of_the_ovary_have_theca_just_outside(real_data):
    adata = fit(ad.read_h5ad(real_data / "slideseq_mouse_ovary.h5ad"), "auto", max_neighbors=2)
    sg.tl.structures(adata, adata.var["srgmm"]["Inha"])
    sg.tl.by_distance(adata)
    genes = sg.get.by_distance(adata, genes=True)
    assert genes.loc["Ooep", "peak"] < 0 < genes.loc["Cyp17a1", "peak"] < 50
    assert genes.loc["Cyp17a1", "pval_adj"] < 0.01
