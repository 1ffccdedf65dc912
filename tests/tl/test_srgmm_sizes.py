"""The recipes of docs/inputs.md, past the sizes at which the code takes another path.

A wide slide has more genes than the core and than a full sample of rows allows. A long one has more spots
than are sampled, probed or correlated exactly. A huge one is pooled, and runs only with ``pytest -m huge``.
"""

from functools import cache

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
import spatialdata as sd
from sklearn.metrics import adjusted_rand_score
from synthetic import large

import srgmm as sg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SIZES = {"wide": (2100, 4500, 600), "long": (10_500, 300, 150), "huge": (135_000, 4500, 100)}


@cache
def clean(size):
    adata = large(*SIZES[size])
    adata.var_names = "g" + adata.var_names
    return adata, sg.tl.srgmm(adata, copy=True)


def logged(adata, **_):
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    return adata


def filtered_under_raw(adata, **_):
    adata.raw = adata.copy()
    return logged(adata[:, : adata.n_vars * 19 // 20].copy())


def logged_raw(adata, **_):
    logged(adata).raw = adata
    adata = adata[:, adata.var["truth"] >= 0].copy()
    sc.pp.scale(adata)
    return adata


def rival_layers(adata, **_):
    adata.layers["counts"], adata.layers["raw"] = adata.X.copy(), 2 * adata.X
    return filtered_under_raw(adata)


def unnamed_layer(adata, **_):
    adata.layers["before"] = adata.X.copy()
    return logged(adata)


def fractional(adata, **_):
    adata.X.data *= np.random.default_rng(0).uniform(0.7, 1, adata.X.nnz).astype(np.float32)
    return adata


def stored_as(convert):
    return lambda adata, **_: ad.AnnData(convert(adata.X), adata.obs, adata.var, obsm=adata.obsm)


def backed(adata, folder):
    adata.write_h5ad(folder / "data.h5ad")
    return ad.read_h5ad(folder / "data.h5ad", backed="r")


def lazy(adata, folder):
    adata.write_zarr(folder / "data.zarr")
    return ad.experimental.read_lazy(folder / "data.zarr")


def untidy(adata, **_):
    """Controls, a gene and a spot without counts, a spot without a place, and cells at one position."""
    adata.var_names = [*adata.var_names[:-2], "NegControlProbe_1", "Blank-2"]
    adata.X = adata.X.multiply(np.arange(adata.n_vars) != adata.n_vars - 3).tocsr()
    adata.X.data[: adata.X.indptr[1]] = 0
    points = np.c_[adata.obsm["spatial"], np.zeros(adata.n_obs)]
    points[1], points[2:12] = np.nan, points[12:22]
    adata.obsm["spatial"] = pd.DataFrame(points, adata.obs_names).astype(str)
    return adata


def local_to_fields(adata, **_):
    wide = adata.obsm["slide"] = adata.obsm["spatial"]
    corners, adata.obsm["spatial"] = np.divmod(wide, (wide.max() + 1) / 3)
    adata.obs["fov"] = (corners @ [3, 1]).astype(int)
    return adata


def in_spatialdata(adata, **_):
    shapes = sd.models.ShapesModel.parse(adata.obsm.pop("spatial"), geometry=0, radius=0.5)
    adata.obs["region"], adata.obs["id"] = pd.Categorical(["spots"] * adata.n_obs), range(adata.n_obs)
    table = sd.models.TableModel.parse(adata, region="spots", region_key="region", instance_key="id")
    return sd.SpatialData(shapes={"spots": shapes}, tables={"table": table})


RECIPES = {
    recipe.__name__: recipe
    for recipe in (
        *(logged, filtered_under_raw, logged_raw, rival_layers, unnamed_layer, fractional),
        *(backed, lazy, untidy, local_to_fields, in_spatialdata),
    )
} | {
    "dense": stored_as(lambda x: x.astype(np.int16).toarray()),
    "csc": stored_as(lambda x: x.tocsc()),
    "dask": stored_as(lambda x: da.from_array(x, chunks=(x.shape[0] // 3, -1), asarray=False)),
    "view": lambda adata, **_: adata[::-1],
}
sizes = pytest.mark.parametrize("size", ["wide", "long", pytest.param("huge", marks=pytest.mark.huge)])


@sizes
@pytest.mark.parametrize("recipe", RECIPES)
def test_a_recipe_gives_the_programs_and_the_maps_of_clean_counts(size, recipe, tmp_path):
    counts, expected = clean(size)
    data = RECIPES[recipe](counts.copy(), folder=tmp_path)
    sg.tl.srgmm(data)
    sg.tl.project(data, expected, key_added="projected")
    table = data["table"] if recipe == "in_spatialdata" else data
    planted = expected.var_names[expected.var["truth"] >= 0]
    labels = (adata.var.loc[planted, "srgmm"].cat.codes for adata in (table, expected))
    assert adjusted_rand_score(*labels) > 0.8
    assert table.obs["projected_mean_0"].corr(expected.obs["srgmm_mean_0"]) > 0.97


@sizes
@pytest.mark.parametrize("options", [{"transform": None}, {}], ids=["as it is", "scaled"])
def test_values_that_are_not_counts_and_flagged_genes(size, options, tmp_path):
    adata = logged(clean(size)[0][:, :300].copy())
    adata.var["highly_variable"] = np.where(np.arange(300) % 5, "yes", "no")
    if not options:
        sc.pp.scale(adata)
    sg.tl.srgmm(adata, cluster_by="pattern", **options)
    adata[::-1].copy().write_h5ad(tmp_path / "fit.h5ad")
    read = ad.read_h5ad(tmp_path / "fit.h5ad")
    assert read.var["srgmm"].notna().equals(read.var["highly_variable"] == "yes")
    assert sg.get.correlation(read, 0, -1)[adata.obs_names].equals(sg.get.correlation(adata, 0, 0))


@sizes
def test_sections_are_suspected_and_kept_apart(size):
    n_spots, *rest = SIZES[size]
    adata = large(n_spots // 2, *rest, n_sections=2)
    adata.obs = adata.obs.rename(columns={"section": "x"})
    with pytest.warns(UserWarning, match="library_key='x'"):
        sg.tl.srgmm(adata, 2)
    sg.tl.srgmm(adata, library_key="x")
    assert sg.get.correlation(adata, 0, 0).isna().tolist() == (adata.obs["x"] == "1").tolist()
