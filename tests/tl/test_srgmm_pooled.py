"""Covariances of pooled spots."""

import anndata as ad
import naive
import numpy as np
import pytest
from samples import MODELS, assert_same_fit, counts, fit
from synthetic import planted

import srgmm as sg
from srgmm._engine.compute import memory
from srgmm._engine.covariance import correlation
from srgmm._engine.scales import nesting
from srgmm._engine.tissue.geometry import Outline


def sections():
    adata = ad.concat({"a": counts(34), "b": counts(6, seed=1)}, label="section", index_unique="-")
    adata.obsm["spatial"][3] = np.nan
    return adata


def fit_sections(adata, **options):
    with pytest.warns(UserWarning, match="lack finite"):
        return fit(adata, library_key="section", **options)


@pytest.fixture(scope="module")
def pooled():
    return fit_sections(sections(), pool_size=8)


def test_only_the_covariances_change(pooled):
    single = fit_sections(sections())
    assert pooled.var.equals(single.var)
    assert pooled.obs.filter(like="mean").equals(single.obs.filter(like="mean"))
    np.testing.assert_array_equal(pooled.obsm["srgmm_scores"], single.obsm["srgmm_scores"])
    assert (pooled.uns["srgmm"]["n_pools"], pooled.uns["srgmm"]["params"]["pool_size"]) == (256 + 36, 5)
    assert pooled.obsp["srgmm_factor_0"].nnz < single.obsp["srgmm_factor_0"].nnz / 4
    assert pooled.uns["srgmm"]["correlation_estimated"]
    exact, close = (x.obs.filter(like="correlation") for x in (single, pooled))
    assert (close.corrwith(exact) > 0.9).all()
    assert ((close - exact).abs().mean() < 0.25 * exact.mean()).all()


def test_the_getters_agree_with_one_dense_covariance(pooled):
    spots = np.flatnonzero(pooled.obsm["srgmm_order"][:, 0] == 0)
    factor, pools = pooled.obsp["srgmm_factor_0"][spots][:, spots], pooled.obsm["srgmm_order"][spots, 1]
    holds, sizes = factor.diagonal() > 0, np.bincount(pools)[pools]
    holders = np.flatnonzero(holds)[np.argsort(pools[holds])]
    noise = pooled.uns["srgmm"]["clusters"]["pool_noise"].iloc[0]
    of_pools = np.linalg.inv((factor.T @ factor)[holders][:, holders].toarray())[pools][:, pools]
    variances = of_pools.diagonal() * (1 + noise * (sizes - 1))
    mean = pooled.obsm["srgmm_regions"][spots, 0]
    assert 0 < noise <= 1

    inverse = np.linalg.inv(sg.get.precision(pooled, 0)[spots][:, spots].toarray())
    np.testing.assert_allclose(
        inverse - np.diag(inverse.diagonal()), of_pools - np.diag(of_pools.diagonal()), atol=1e-8
    )
    np.testing.assert_allclose(inverse.diagonal()[~holds], variances[~holds], rtol=0.1)

    covariance = of_pools * (1 - noise * (pools == pools[:, None]))
    np.fill_diagonal(covariance, variances)
    covariance += np.outer(mean, mean)
    np.testing.assert_allclose(
        sg.get.correlation(pooled, 0, 9).iloc[spots], naive.correlations(covariance)[8], atol=0.01
    )
    assert np.abs(pooled.obs["srgmm_correlation_0"].iloc[spots] - naive.rho(covariance)).mean() < 0.005


def test_it_survives_a_file_and_any_order(pooled, tmp_path):
    order = np.random.default_rng(0).permutation(pooled.n_obs)
    assert_same_fit(fit_sections(sections()[order].copy(), pool_size=8), pooled, atol=1e-5)
    pooled[order].copy().write_h5ad(tmp_path / "fit.h5ad")
    shuffled, local = ad.read_h5ad(tmp_path / "fit.h5ad"), sg.get.local_correlation(pooled)
    assert local.isna().any(axis=1).tolist() == [i == 3 for i in range(pooled.n_obs)]
    np.testing.assert_allclose(sg.get.local_correlation(shuffled), local.iloc[order], atol=1e-6)
    np.testing.assert_allclose(
        sg.get.correlation(shuffled, 1, "spot9-a"), sg.get.correlation(pooled, 1, 9).iloc[order]
    )
    assert abs(sg.get.precision(shuffled, 2) - sg.get.precision(pooled, 2)[order][:, order]).max() < 1e-9
    with pytest.raises(ValueError, match="spots have changed"):
        sg.get.precision(pooled[1:], 0)


@pytest.mark.parametrize("options", [{"scope": "local"}, {"spot": 5}, {}])
def test_it_plots(pooled, options):
    assert sg.pl.spatial_correlation(pooled, return_fig=True, **options).axes


@pytest.mark.parametrize(
    ("model", "pools"), [("pattern", True), ("spectra", True), ("texture", False), ("paper", False)]
)
def test_large_samples_are_pooled_by_default(monkeypatch, model, pools):
    monkeypatch.setattr(nesting, "MOST_READ_IN_FULL", 256)
    fitted = fit(counts(20), **MODELS[model])
    assert fitted.uns["srgmm"]["n_pools"] == (128 if pools else 400)
    assert fitted.obs.filter(like="correlation").stack().between(0, 1).all()


def test_a_smooth_signal_keeps_its_share_of_the_variance():
    adata = sg.datasets.simulate(40, n_spots=2500, scale=1, variance=0.5)
    adata.X = np.random.default_rng(0).poisson(np.exp(adata.X))
    one, many = (
        fit(adata, 1, cluster_by="texture", pool_size=size).uns["srgmm"]["clusters"].iloc[0]
        for size in (1, 4)
    )
    assert many["noise_fraction"] == pytest.approx(one["noise_fraction"], abs=0.1)
    assert many["range"] == pytest.approx(one["range"], rel=0.5)


@pytest.mark.parametrize("pool_size", [1, 4])
def test_the_absence_of_a_rare_program_is_no_correlation(pool_size):
    adata, rng = planted(40, 500, 0, n_programs=0, n_flat=200), np.random.default_rng(0)
    on = np.linalg.norm(adata.obsm["spatial"] - 10, axis=1) < 3
    rare = ad.AnnData(rng.poisson(5, (1600, 12)) * on[:, None], var={"truth": np.zeros(12)})
    fitted = fit(
        ad.concat([adata, rare], axis=1, index_unique="-", merge="first"), "auto", pool_size=pool_size
    )
    assert fitted.var["srgmm"].count() >= 12
    assert fitted.obs["srgmm_correlation_0"][~on].median() < 0.3
    assert sg.get.local_correlation(fitted, adjust=False)["0"][~on].median() < 0.3


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_float32_solves_hold_at_any_scale(monkeypatch, scale):
    monkeypatch.setattr(correlation, "EXACT_LIMIT", 100)
    fitted = fit(sg.datasets.simulate(30, n_spots=300, nugget=0.2), 1, flavor="paper")
    before = sg.get.correlation(fitted, 0, 7)
    fitted.obsp["srgmm_factor_0"] *= scale
    np.testing.assert_allclose(sg.get.correlation(fitted, 0, 7), before, atol=1e-5)


def test_chunks_without_a_fitted_spot_and_a_section_of_one():
    adata = counts(34)
    adata.obsm["spatial"][:500] = np.nan
    adata.obs["section"] = np.where(np.arange(adata.n_obs) == 600, "alone", "rest")
    fitted = fit_sections(adata, pool_size=4)
    assert fitted.obs["srgmm_correlation_0"].isna().sum() == 501
    assert (fitted.var.groupby("srgmm", observed=True)["truth"].nunique() == 1).all()
    assert (sg.get.precision(fitted, 0).diagonal()[500:] > 0).all()


def test_bad_sizes_are_refused(adata):
    with pytest.raises(ValueError, match="`pool_size`"):
        fit(adata, pool_size=0)
    with pytest.raises(ValueError, match="does not pool"):
        fit(adata, pool_size=4, flavor="paper")


def test_maps_in_single_precision_agree(pooled, monkeypatch):
    monkeypatch.setattr(memory, "_MOST_IN_DOUBLE", 100)
    monkeypatch.setattr(memory, "ROOM_AT_WORK", 1)
    lean = fit_sections(sections(), pool_size=8)
    maps = lean.obs.filter(like="srgmm")
    assert (maps.dtypes == np.float32).all()
    np.testing.assert_allclose(maps, pooled.obs.filter(like="srgmm"), atol=1e-4)
    np.testing.assert_allclose(lean.obsm["srgmm_scores"], pooled.obsm["srgmm_scores"], atol=1e-4)


def test_a_large_section_orders_only_its_pools(monkeypatch):
    monkeypatch.setattr(nesting, "MOST_READ_IN_FULL", 512)
    ordered, order = [], Outline.geometry
    monkeypatch.setattr(
        Outline, "geometry", lambda own, width: ordered.append(len(own.points)) or order(own, width)
    )
    clusters = fit(counts(34)).uns["srgmm"]["clusters"]
    assert ordered == [256]
    assert (clusters["spatial_pval_adj"][~clusters["background"]] < 1e-3).all()
