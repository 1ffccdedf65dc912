import naive
import numpy as np
import pytest
from samples import counts, read
from scipy import sparse

from srgmm._engine.counts.residuals import pearson_values


def dense(residuals):
    values = sparse.vstack(residuals.values.compute()).toarray()
    means = values.sum(axis=0, keepdims=True) / residuals.depths.sum()
    return residuals.dense(np.arange(values.shape[1]), means, means[:0], np.ones(values.shape[1])).to_dense()


def test_pearson_residuals_equal_the_formula(adata):
    observed = adata.X.toarray().astype(float)
    expected = np.outer(observed.sum(axis=1), observed.sum(axis=0)) / observed.sum()
    room = 1 + 4 * np.sqrt(expected + expected**2 / 100)
    past = np.maximum(observed - expected - room, 0)
    assert past.any()
    bent = observed - past + room * np.log1p(past / room)
    formula = (bent - expected * bent.sum(axis=0) / observed.sum(axis=0)) / np.sqrt(expected)
    np.testing.assert_allclose(dense(read(adata).residuals), formula, atol=1e-9)


def test_deviance_residuals_lose_only_the_direction_of_depth():
    adata = counts(n_genes=12)
    adata.X = sparse.csr_matrix(np.random.default_rng(0).binomial(adata.X.toarray().astype(int), 0.3))
    formula, roots = naive.deviance_residuals(adata.X.toarray()), np.sqrt(np.ravel(adata.X.sum(axis=1)))
    formula -= np.outer(roots, roots @ formula) / (roots @ roots)
    np.testing.assert_allclose(dense(read(adata, transform="deviance").residuals), formula, atol=1e-8)


@pytest.mark.parametrize("depth", [5, 50, 5000])
def test_the_mean_of_faint_genes_does_not_follow_depth(depth):
    shares, depths = np.full(500, 1 / 500), np.full(2000, float(depth))
    observed = sparse.csr_array(np.random.default_rng(0).poisson(np.outer(depths, shares)), dtype=float)
    values = pearson_values(
        observed, depths, np.zeros(2000, int), shares=shares[None], gains=shares[None] ** -0.5
    )
    assert abs(values.mean() / np.sqrt(depth) - np.sqrt(depth / 500)) < 0.004
