import naive
import numpy as np
import pytest
from fields import express, field, lattice, smooth_programs
from samples import counts, fit
from scipy.spatial.distance import cdist

import srgmm as sg
from srgmm._engine.covariance import correlation


@pytest.mark.parametrize("n_spots", [50, 51])
def test_paper_results_equal_the_dense_formulas(n_spots):
    adata = fit(sg.datasets.simulate((14, 10), n_spots=n_spots, variance=(1, 9)), 2, flavor="paper")
    for label, row in adata.uns["srgmm"]["clusters"].iterrows():
        theta = row[["theta1", "theta2", "theta3"]].to_numpy()
        model = (
            adata.X[:, adata.var["srgmm"] == label],
            adata.obsm["spatial"],
            row["mu"],
            theta,
            int(row["n_neighbors"]),
        )
        precision = naive.paper_precision(*model)
        assert row["log_marginal_likelihood"] == pytest.approx(naive.paper_log_likelihood(*model), rel=1e-8)
        np.testing.assert_allclose(sg.get.precision(adata, label).toarray(), precision, atol=1e-8)
        np.testing.assert_allclose(
            adata.obs[f"srgmm_correlation_{label}"], naive.rho(np.linalg.inv(precision)), atol=1e-9
        )


def test_a_programs_map_counts_as_structure(reference):
    mean = reference.obsm["srgmm_regions"][:, 0].astype(float)
    covariance = np.linalg.inv(sg.get.precision(reference, 0).toarray()) + np.outer(mean, mean)
    np.testing.assert_allclose(reference.obs["srgmm_correlation_0"], naive.rho(covariance), atol=1e-9)
    np.testing.assert_allclose(
        sg.get.correlation(reference, 0, "spot9"), naive.correlations(covariance)[9], atol=1e-9
    )
    assert np.corrcoef(reference.obs["srgmm_correlation_0"], np.abs(mean))[0, 1] > 0.8


def test_what_a_program_leaves_of_its_map_has_its_kernel():
    fitted = fit(smooth_programs(30, 1000, [3], 0), "auto", max_neighbors=15)
    [row], points = fitted.uns["srgmm"]["clusters"].itertuples(), fitted.obsm["spatial"]
    kernel = np.exp(-((cdist(points, points) / row.range) ** row.power))
    expected = kernel + (1 - row.neighbor_correlation) * np.eye(900)
    assert np.abs(np.linalg.inv(sg.get.precision(fitted, 0).toarray()) - expected).max() < 0.1
    assert fitted.obsm["srgmm_regions"].var() == pytest.approx(row.neighbor_correlation, rel=1e-4)


def test_rho_is_the_same_at_any_depth_and_for_any_number_of_genes():
    rates, maps = [field(50, 6, np.random.default_rng(0))], []
    for depth, n_genes in ((5000, 60), (300, 60), (5000, 8)):
        adata = express(rates, lattice(50), depth, len(maps), n_genes)
        maps.append(fit(adata, "auto").obs["srgmm_correlation_0"])
    assert np.corrcoef(maps).min() > 0.9
    np.testing.assert_allclose(np.mean(maps, axis=1), maps[0].mean(), rtol=0.1)


@pytest.mark.parametrize("kind", ["counts", "long range"])
def test_the_estimate_is_close_to_the_exact_value(monkeypatch, kind):
    adata = (
        counts(36)
        if kind == "counts"
        else sg.datasets.simulate((12, 12, 12), n_spots=1100, scale=(12, 5, 2), nugget=0.1)
    )
    exact = fit(adata)
    monkeypatch.setattr(correlation, "EXACT_LIMIT", 1000)
    estimated = fit(adata)
    errors = (estimated.obs - exact.obs).filter(like="correlation").abs().mean()
    assert errors.between(1e-6, 0.01).all()
    assert estimated.uns["srgmm"]["correlation_estimated"]
    assert not exact.uns["srgmm"]["correlation_estimated"]
