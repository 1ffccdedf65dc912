"""SpatialData, squidpy and real files."""

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pytest
import spatialdata as sd
import spatialdata_plot  # noqa: F401
from samples import assert_same_fit
from spatialdata.models import ShapesModel, TableModel

import srgmm as sg

FILES = [
    "st_breast_cancer_4sections",
    "st_mouse_olfactory_bulb",
    "starmap_mouse_cortex_3d",
    "visium_dlpfc_151510",
    "visium_prostate_cancer_ffpe_crop",
]


def test_spatialdata_without_coordinates_in_the_table(adata, reference, tmp_path):
    circles = ShapesModel.parse(adata.obsm.pop("spatial"), geometry=0, radius=0.5)
    adata.obs["region"], adata.obs["id"] = "spots", np.arange(adata.n_obs)
    adata.obs["region"] = adata.obs["region"].astype("category")
    table = TableModel.parse(adata, region="spots", region_key="region", instance_key="id")
    sdata = sd.SpatialData(shapes={"spots": circles}, tables={"table": table, "other": table.copy()})
    with pytest.raises(ValueError, match="table_key"):
        sg.tl.srgmm(sdata)
    sg.pp.highly_deviant_genes(sdata, table_key="table")
    sg.pp.deviance_residuals(sdata, table_key="table")
    sg.tl.srgmm(sdata, 3, n_init=2, max_neighbors=6, table_key="table")
    sg.tl.hallmark_enrichment(sdata, gene_sets={"first": list(adata.var_names[::3])}, table_key="table")
    sdata.write(tmp_path / "data.zarr")

    read = sd.read_zarr(tmp_path / "data.zarr")
    assert_same_fit(read["table"], reference)
    assert len(sg.get.enrichment(read, table_key="table")) == 1
    assert len(sg.get.genes(read, table_key="table")) == 36
    assert sg.get.precision(read, 0, table_key="table").shape == (144, 144)
    for plot in (
        sg.pl.spatial_correlation,
        sg.pl.spatial_mean,
        sg.pl.spot_summary,
        sg.pl.enrichment,
        sg.pl.convergence,
    ):
        assert plot(read, table_key="table", return_fig=True).axes
    _, ax = plt.subplots()
    read.pl.render_shapes("spots", color="srgmm_correlation_0", table_name="table").pl.show(ax=ax)
    assert ax.collections


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_space_ranger_folder(real_data, squidpy):
    adata = squidpy.read.visium(real_data / "spaceranger_scanpy_test")
    sg.tl.srgmm(adata)
    sg.tl.hallmark_enrichment(adata)
    assert sg.pl.spatial_correlation(adata, return_fig=True).axes[0].images
    assert squidpy.pl.spatial_scatter(adata, color="srgmm_correlation_0", return_ax=True).collections


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", FILES)
def test_real_files_with_the_defaults(real_data, name):
    adata = ad.read_h5ad(real_data / f"{name}.h5ad")
    sg.tl.srgmm(adata, library_key="section" if "section" in adata.obs else None)
    sg.tl.hallmark_enrichment(adata)
    summary = adata.uns["srgmm"]
    assert summary["converged"]
    assert summary["params"]["cluster_by"] == "pattern"
    highest = adata.obs.filter(like="srgmm_correlation").max()
    assert highest.between(0.001, 1).all()  # a program of scattered cells has next to none
    assert highest.median() > 0.05
    assert (summary["clusters"]["spatial_pval_adj"] < 0.05).mean() > 0.8
    for plot in (sg.pl.spatial_correlation, sg.pl.enrichment):
        assert plot(adata, return_fig=True).axes
