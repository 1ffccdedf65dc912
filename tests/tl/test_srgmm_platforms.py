"""Simulated objects, shaped as the readers of squidpy and spatialdata-io make them."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import spatialdata as sd
from samples import assert_same_fit
from scipy import sparse
from spatialdata.models import Image2DModel, Labels2DModel, ShapesModel, TableModel
from spatialdata.transformations import Identity, Scale, Translation

import srgmm as sg


def cells():
    adata = sg.datasets.simulated_tissue(n_spots=500, n_genes=200)
    adata.obsm["spatial"] = (adata.obsm["spatial"] / 10).round() + 0.5
    del adata.uns["simulation"]
    return adata


@pytest.fixture(scope="module")
def clean():
    return sg.tl.srgmm(cells(), copy=True)


def with_features(adata, names, kinds=None):
    values = np.random.default_rng(0).poisson(adata.obsm["spatial"][:, :1] / 20, (adata.n_obs, len(names)))
    others = ad.AnnData(sparse.csr_matrix(values), obs=adata.obs[[]], var=pd.DataFrame(index=names))
    both = ad.concat([adata, others], axis=1, merge="first")
    both.obsm = dict(adata.obsm)
    if kinds is not None:
        both.var["feature_types"] = pd.Categorical(["Gene Expression"] * adata.n_vars + kinds)
    return both


def on_spots(adata, name="spots", **transformations):
    shapes = ShapesModel.parse(
        adata.obsm["spatial"], geometry=0, radius=3, transformations=transformations or None
    )
    adata.obs["region"], adata.obs["id"] = pd.Categorical([name] * adata.n_obs), np.arange(adata.n_obs)
    return shapes, TableModel.parse(adata, region=name, region_key="region", instance_key="id")


def visium():
    adata = with_features(cells(), ["CD3E.1", "PTPRC.1"], ["Antibody Capture"] * 2)
    column, row = (adata.obsm["spatial"] / [5, 8.66]).round().astype(int).T
    adata.obs = adata.obs.assign(in_tissue=1, array_row=row, array_col=column)
    adata.var["genome"] = "GRCh38"
    return adata


def squidpy_visium():
    adata, factors = visium(), {"tissue_hires_scalef": 0.5, "spot_diameter_fullres": 6.0}
    adata.uns["spatial"] = {"slide": {"images": {"hires": np.ones((150, 150, 3))}, "scalefactors": factors}}
    return adata


def spatialdata_visium():
    shapes, table = on_spots(visium(), slide=Identity(), slide_downscaled_hires=Scale([0.5, 0.5], ("x", "y")))
    frames = {"slide_downscaled_hires": Identity(), "slide": Scale([2, 2], ("x", "y"))}
    image = Image2DModel.parse(np.ones((3, 150, 150), np.uint8), transformations=frames)
    return sd.SpatialData(images={"hires": image}, shapes={"spots": shapes}, tables={"table": table})


def spatialdata_visium_hd():
    sizes = {
        "square_002um": visium()[:50].copy(),
        "square_008um": visium(),
        "square_016um": visium()[:90].copy(),
    }
    parts = {name: on_spots(adata, f"slide_{name}", slide=Identity()) for name, adata in sizes.items()}
    shapes = {f"slide_{name}": part[0] for name, part in parts.items()}
    return sd.SpatialData(shapes=shapes, tables={name: part[1] for name, part in parts.items()})


def spatialdata_xenium():
    kinds = ["Negative Control Probe", "Unassigned Codeword", "Genomic Control", "Protein Expression"]
    adata = with_features(
        cells(), ["NegControlProbe_00002", "UnassignedCodeword_0003", "Intergenic_1", "CD45"], kinds
    )
    adata.X = adata.X.multiply(np.where(adata.var_names == "CD45", 0.1, 1)).tocsr()
    adata.obs["segmentation_method"], adata.obs["z_level"] = "nucleus", np.arange(adata.n_obs) % 3
    shapes, table = on_spots(adata, "cell_circles", **{"global": Scale([1 / 0.2125] * 2, ("x", "y"))})
    return sd.SpatialData(shapes={"cell_circles": shapes}, tables={"table": table})


def with_fields(adata):
    corners = adata.obsm["spatial"] // 100
    adata.obs["fov"] = pd.Categorical((corners @ [3, 1] + 1).astype(int).astype(str))
    return 100 * corners


def squidpy_vizgen():
    adata = cells()
    with_fields(adata)
    adata.obs["fov"], adata.obs["volume"] = adata.obs["fov"].astype(int), 100.0
    adata.obsm["blank_genes"] = pd.DataFrame({"Blank-1": 0, "Blank-2": 1}, index=adata.obs_names)
    adata.uns["spatial"] = {"library": {"scalefactors": {"transformation_matrix": pd.DataFrame(np.eye(3))}}}
    return adata


def spatialdata_merscope():
    adata = squidpy_vizgen()
    del adata.uns["spatial"]
    adata.X, adata.obs["slide"] = adata.X.toarray().astype(float), pd.Categorical(["one"] * adata.n_obs)
    shapes, table = on_spots(adata, "polygons", **{"global": Scale([9.26] * 2, ("x", "y"))})
    return sd.SpatialData(shapes={"polygons": shapes}, tables={"table": table})


def cosmx():
    adata = with_features(cells(), ["NegPrb1", "Negative2", "SystemControl3"])
    corners, wide = with_fields(adata), adata.obsm["spatial"]
    adata.obsm["spatial"] = wide - corners
    return adata, wide, corners


def squidpy_nanostring():
    adata, adata.obsm["spatial_fov"], _ = cosmx()
    adata.obsm["spatial"][:, 1] = 100 - adata.obsm["spatial"][:, 1]
    adata.obsm["X_umap"] = (
        np.random.default_rng(0).normal(size=(500, 2)) + 9 * adata.obs["fov"].cat.codes.to_numpy()[:, None]
    )
    slide = {"images": {"hires": np.ones((100, 100, 3))}, "scalefactors": {"tissue_hires_scalef": 1}}
    adata.uns["spatial"] = dict.fromkeys(adata.obs["fov"].cat.categories, slide)
    return adata


def cosmx_with_columns():
    adata, wide, _ = cosmx()
    adata.obs["CenterX_global_px"], adata.obs["CenterY_global_px"] = wide.T
    return adata


def spatialdata_cosmx(*, stored=True):
    adata, wide, corners = cosmx()
    adata.obs["fov_labels"] = pd.Categorical(adata.obs["fov"].astype(str) + "_labels")
    adata.obs["cell_ID"], labels = adata.obs.groupby("fov", observed=True).cumcount() + 1, {}
    for fov, rows in adata.obs.groupby("fov", observed=True).indices.items():
        raster, (x, y) = np.zeros((100, 100), np.uint16), adata.obsm["spatial"][rows].astype(int).T
        raster[y, x] = adata.obs["cell_ID"].iloc[rows]
        frames = {fov: Identity(), "global": Translation(corners[rows[0]], ("x", "y"))}
        labels[f"{fov}_labels"] = Labels2DModel.parse(raster, dims=("y", "x"), transformations=frames)
    if stored:
        adata.obsm["global"] = wide
    table = TableModel.parse(adata, region=list(labels), region_key="fov_labels", instance_key="cell_ID")
    return sd.SpatialData(labels=labels, tables={"table": table})


def cosmx_with_transformations():
    return spatialdata_cosmx(stored=False)


READERS = [
    *(squidpy_visium, squidpy_vizgen, squidpy_nanostring, cosmx_with_columns, cosmx_with_transformations),
    *(spatialdata_visium, spatialdata_visium_hd, spatialdata_xenium, spatialdata_merscope, spatialdata_cosmx),
]


@pytest.mark.parametrize("reader", READERS)
def test_the_three_calls_give_the_result_of_clean_counts_and_true_positions(reader, clean, recwarn):
    data = reader()
    recwarn.clear()
    sg.tl.srgmm(data)
    sg.tl.hallmark_enrichment(data)
    figure = sg.pl.spatial_correlation(data, return_fig=True)
    assert not [warning for warning in recwarn if warning.filename == __file__]
    table = (
        data if isinstance(data, ad.AnnData) else data.tables.get("table", data.tables.get("square_008um"))
    )
    assert_same_fit(table, clean)
    assert sg.get.enrichment(data).equals(sg.get.enrichment(sg.tl.hallmark_enrichment(clean, copy=True)))
    drawn = figure.axes[0].collections[0].get_offsets()
    assert np.corrcoef(np.ravel(drawn), clean.obsm["spatial"].ravel())[0, 1] > 0.9999


def test_local_positions_that_are_asked_for_are_used_and_questioned(recwarn):
    adata = squidpy_nanostring()
    with pytest.warns(UserWarning, match="Pass `spatial_key='spatial_fov'`"):
        sg.tl.srgmm(adata, spatial_key="spatial")
    assert adata.uns["srgmm"]["params"]["spatial_key"] == "spatial"
    recwarn.clear()
    sg.tl.srgmm(adata, spatial_key="spatial_fov")
    sg.tl.srgmm(adata, library_key="fov")
    assert not recwarn
    assert adata.uns["srgmm"]["params"]["spatial_key"] == "spatial"
