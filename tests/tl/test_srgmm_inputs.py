"""The forms that coordinates and expression come in."""

import tracemalloc

import anndata as ad
import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from samples import MODELS, assert_same_fit, counts, fit
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from synthetic import large

import srgmm as sg
from srgmm._engine import limits
from srgmm._engine.compute import memory

STORAGE = {
    "dense int": lambda x: x.toarray().astype(np.int16),
    "dense float64, Fortran": lambda x: np.asfortranarray(x.toarray(), dtype=float),
    "csc": lambda x: x.tocsc(),
    "sparse array": lambda x: sparse.csr_array(x, dtype=np.uint8),
    "dask": lambda x: da.from_array(x.toarray(), chunks=(50, 20)),
    "sparse dask": lambda x: da.from_array(x, chunks=(50, -1), asarray=False),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_order_units_and_threads_change_nothing(model, seed):
    rng, adata = np.random.default_rng(seed), counts(24, seed=seed)
    adata.obsm["spatial"][:20] = adata.obsm["spatial"][20:40]  # several cells at one position
    moved = adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()
    moved.obsm["spatial"] = (moved.obsm["spatial"] + rng.normal(0, 100, 2)) * 10 ** rng.uniform(-3, 3)
    assert_same_fit(fit(moved, 4, n_jobs=3, **model), fit(adata, 4, n_jobs=1, **model), atol=1e-4)


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_threads_do_not_change_a_bit(model):
    one, many = (fit(counts(34), n_jobs=n_jobs, **model) for n_jobs in (1, 5))
    assert_same_fit(many, one, atol=0)
    assert many.uns["srgmm"]["log_posterior"] == one.uns["srgmm"]["log_posterior"]


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_lattice_in_other_units(real_data, model, dtype):
    adata = ad.read_h5ad(real_data / "st_breast_cancer_4sections.h5ad")
    adata = adata[adata.obs["section"] == adata.obs["section"].iloc[0]].copy()
    adata.obsm["spatial"] = np.round(adata.obsm["spatial"])
    before = fit(adata, 4, n_top_genes=200, **model).var["srgmm"]
    adata.obsm["spatial"] = (adata.obsm["spatial"] * 0.2137).astype(dtype)
    assert fit(adata, 4, n_top_genes=200, **model).var["srgmm"].equals(before)


@pytest.mark.parametrize("convert", STORAGE.values(), ids=STORAGE)
def test_storage_changes_nothing(adata, reference, convert):
    adata.X = convert(adata.X)
    assert_same_fit(fit(adata), reference)


@pytest.mark.parametrize("storage", ["dense int", "csc", "sparse array"])
def test_backed(adata, reference, storage, tmp_path):
    adata.X = STORAGE[storage](adata.X)
    adata.write_h5ad(tmp_path / "data.h5ad")
    backed = ad.read_h5ad(tmp_path / "data.h5ad", backed="r")
    sg.tl.srgmm(backed, 3, n_init=2, max_neighbors=6)
    assert backed.isbacked
    assert_same_fit(backed, reference)


@pytest.mark.parametrize("model", [*MODELS.values(), {"covariates": "depth"}], ids=[*MODELS, "covariate"])
@pytest.mark.filterwarnings("ignore:.*spots have no counts")
def test_all_genes_are_never_dense_at_all_spots(model):
    adata, options = large(6000, 20_000, 60), {"n_top_genes": 30, "n_jobs": 1} | model
    adata.obs["depth"] = np.log1p(np.ravel(adata.X.sum(axis=1)))
    fit(adata[:500], **options)  # so that nothing is compiled or imported while it is traced
    tracemalloc.start()
    try:
        fit(adata, **options)
        assert tracemalloc.get_traced_memory()[1] < 4 * adata.n_obs * adata.n_vars / 4
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "convert",
    [
        lambda a: pd.DataFrame(a.obsm["spatial"], index=a.obs_names).astype(str),
        lambda a: np.c_[a.obsm["spatial"], np.full(a.n_obs, 7.3)],
    ],
    ids=["strings", "constant third column"],
)
def test_forms_of_coordinates(adata, reference, convert):
    adata.obsm["spatial"] = convert(adata)
    assert_same_fit(fit(adata), reference)


def test_three_dimensions(adata, reference):
    adata.obsm["spatial"] = np.c_[adata.obsm["spatial"], np.arange(adata.n_obs) % 4]
    fitted = fit(adata)
    assert adjusted_rand_score(adata.var["truth"], fitted.var["srgmm"]) == 1
    assert not np.allclose(fitted.obs, reference.obs)


@pytest.mark.parametrize(
    ("fault", "message"), [("position", "lack finite coordinates"), ("counts", "no counts")]
)
def test_unusable_spots_do_not_distort_the_others(adata, fault, message):
    expected = fit(adata[3:])
    adata.X = adata.X.toarray()
    (adata.X if fault == "counts" else adata.obsm["spatial"])[:3] = 0 if fault == "counts" else np.nan
    with pytest.warns(UserWarning, match=f"{message}.*'spot0'"):
        fitted = fit(adata)
    assert fitted.obs[:3].isna().all(axis=None)
    assert_same_fit(fitted, expected)
    np.testing.assert_allclose(
        sg.get.precision(fitted, 0)[3:, 3:].toarray(), sg.get.precision(expected, 0).toarray(), atol=1e-6
    )


@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
def test_sections_share_clusters_and_nothing_else(flavor):
    adata = ad.concat(
        {"a": counts(), "b": counts(9, seed=1)}, label="section", index_unique="-", merge="same"
    )
    fitted, in_b = fit(adata, library_key="section", flavor=flavor), (adata.obs["section"] == "b").to_numpy()
    assert sg.get.precision(fitted, 0)[in_b][:, ~in_b].nnz == 0
    assert sg.get.correlation(fitted, 0, 0).isna().tolist() == in_b.tolist()
    adata.obsm["spatial"][in_b] += 1000
    assert_same_fit(fit(adata, library_key="section", flavor=flavor), fitted)
    with pytest.warns(UserWarning, match="library_key='section'"):
        fit(adata)


def test_flat_genes_are_left_out(adata):
    adata.X = adata.X.toarray()
    adata.X[:, :2] = [0, 4]
    assert fit(adata).var["srgmm"].isna().tolist() == [True] * 2 + [False] * 34


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_broken_values_name_their_genes(adata, value):
    adata.X = adata.X.toarray()
    adata.X[5, [2, 7]] = value
    with pytest.raises(ValueError, match="'gene2', 'gene7'"):
        fit(adata)


@pytest.mark.filterwarnings("ignore:.*names are not unique")
def test_duplicate_names_work_by_position(adata, reference):
    adata.obs_names, adata.var_names = ["spot"] * adata.n_obs, ["gene"] * adata.n_vars
    fitted = fit(adata)
    np.testing.assert_array_equal(fitted.obs, reference.obs)
    assert len(sg.get.genes(fitted, 0)) == 12


@pytest.mark.parametrize("scaled", [False, True])
def test_after_the_usual_scanpy_recipe(scaled):
    adata = sg.datasets.simulated_tissue(n_spots=600, n_genes=400)
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)
    sc.pp.highly_variable_genes(adata, n_top_genes=200)
    if scaled:
        sc.pp.scale(adata)
    sg.tl.srgmm(adata, max_neighbors=6)
    sg.tl.hallmark_enrichment(adata)
    assert sg.pl.spatial_correlation(adata, return_fig=True).axes
    assert adata.uns["srgmm"]["params"]["transform"] == ("none" if scaled else "pearson")
    assert adata.var["srgmm"].notna().equals(adata.var["highly_variable"])
    assert len(set(sg.get.enrichment(adata)["term"]) & set(adata.uns["simulation"]["hallmark"].values())) >= 2
    with pytest.raises(ValueError, match="needs raw counts"):
        sg.tl.srgmm(adata, transform="deviance")


def test_ranking_scaled_genes_by_variance_warns(adata):
    adata.X = adata.X.toarray()
    sc.pp.scale(adata)
    with pytest.warns(UserWarning, match="arbitrary"):
        fit(adata, n_top_genes=20)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
@pytest.mark.parametrize(
    ("n_spots", "n_genes", "k", "unit"),
    [(10, 1, "auto", 1), (10, 3, 3, 1), (17, 2, "auto", 1e9), (40, 8, 2, 1e-9)],
)
def test_tiny_and_extreme_inputs(flavor, n_spots, n_genes, k, unit):
    adata = sg.datasets.simulate(n_genes, n_spots=n_spots)
    adata.X *= unit
    fitted = fit(adata, k, flavor=flavor)
    assert fitted.var["srgmm"].notna().all()
    assert np.isfinite(fitted.obs).all(axis=None)


def test_sizes_that_cannot_work_are_refused(adata, monkeypatch):
    with pytest.raises(ValueError, match="Too few spots: 9"):
        fit(adata[:9])
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    with pytest.raises(MemoryError, match=r"144 spots and 36 genes needs about .* GiB.*fewer spots"):
        fit(adata)
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**6)
    with pytest.raises(MemoryError, match=r"144 spots and 36 genes needs about .* GiB.*n_top_genes"):
        fit(adata, flavor="paper", max_neighbors=20)
    monkeypatch.setattr(limits, "MAX_SPOTS", 100)
    with pytest.raises(ValueError, match="past the limits"):
        fit(adata)
