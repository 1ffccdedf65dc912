"""Objects whose parts are on disk, joined together, or bound by a SpatialData's rules."""

import anndata as ad
import dask.array as da
import numpy as np
import pytest
import spatialdata as sd
import zarr
from samples import assert_same_fit, counts, fit

import srgmm as sg


@pytest.mark.parametrize("copy", [False, True])
def test_read_lazy(adata, reference, copy, tmp_path):
    adata.obs["kind"] = ["a", "b"] * 72
    adata.write_zarr(tmp_path / "data.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "data.zarr")
    fitted = sg.tl.srgmm(lazy, 3, max_neighbors=6, copy=copy) or lazy
    assert isinstance(fitted.X, da.Array)
    assert_same_fit(fitted, reference)
    assert sg.pl.spatial_mean(fitted, return_fig=True).axes


def test_unused_columns_of_odd_types(adata, reference):
    adata.obs["lists"], adata.obs["sample"] = [[i] for i in range(144)], [{"a": i} for i in range(144)]
    adata.obs["when"], adata.var["sets"] = np.datetime64("2020-01-01"), [{i} for i in range(36)]
    adata.uns["spatial"] = {"a": {}, "b": {}}
    with pytest.warns(UserWarning, match="several sections"):
        fitted = fit(adata)
    assert_same_fit(fitted, reference)
    assert sg.pl.spatial_mean(fitted, return_fig=True).axes


@pytest.mark.parametrize("slot", ["X", "layer", "dense"])
def test_a_copy_shares_what_is_on_disk(adata, reference, slot, tmp_path):
    store = zarr.open_group(tmp_path, mode="w")
    ad.io.write_elem(store, "X", adata.X.toarray() if slot == "dense" else adata.X)
    if slot == "layer":
        adata.layers["stored"] = ad.io.sparse_dataset(store["X"])
    else:
        adata.X = store["X"] if slot == "dense" else ad.io.sparse_dataset(store["X"])
    assert_same_fit(fit(adata), reference)
    assert "srgmm" not in adata.var


def test_a_view_of_a_dask_backed_object(adata):
    expected = fit(adata[20:])
    adata.X = da.from_array(adata.X, chunks=(50, -1), asarray=False)
    assert_same_fit(fit(adata[np.arange(144) >= 20]), expected)


@pytest.mark.parametrize("merge", ["unique", "same", "first", "only"])
def test_joined_fits_can_be_refitted(merge):
    parts = {"a": fit(counts()), "b": fit(counts(9, seed=1), 4 if merge == "first" else 2)}
    both = ad.concat(parts, label="section", index_unique="-", uns_merge=merge, join="outer")
    fitted = fit(both, library_key="section")
    assert fitted.uns["srgmm"]["n_spots"] == 225
    assert len(fitted.obs.filter(like="srgmm_").columns) == 6


@pytest.mark.parametrize("key", ["k=2", "my key", "__k", "TRUTH"])
def test_keys_that_a_spatialdata_could_not_write(adata, key):
    sdata = sd.SpatialData(tables={"table": sd.models.TableModel.parse(adata)})
    with pytest.raises(ValueError, match=r"SpatialData cannot be written.*`key_added`"):
        sg.tl.srgmm(sdata, key_added=key)
    assert not sdata["table"].uns


def test_a_saved_fit_can_be_read_lazily(reference, tmp_path):
    reference.copy().write_zarr(tmp_path / "fit.zarr")
    lazy = ad.experimental.read_lazy(tmp_path / "fit.zarr")
    for read in (
        lambda x: sg.get.precision(x, 0).toarray(),
        lambda x: sg.get.correlation(x, 0, 5),
        sg.get.local_correlation,
        lambda x: sg.get.scores(x, "level"),
        lambda x: sg.get.genes(x)["loading"],
    ):
        np.testing.assert_allclose(read(lazy), read(reference), atol=1e-6)
    sg.io.write_report(lazy, tmp_path / "report.html")
