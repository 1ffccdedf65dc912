import numpy as np
import pytest
from samples import read
from scipy import sparse

from srgmm._engine.counts import pooled


@pytest.mark.parametrize("batch", [1, 2**25])
@pytest.mark.parametrize("n_groups", [10, 144])
def test_sums_equal_the_dense_ones(adata, monkeypatch, batch, n_groups):
    monkeypatch.setattr(pooled, "_BATCH_ENTRIES", batch)
    values = read(adata).residuals.take(np.array([30, 2, 17])).values
    groups = np.random.default_rng(0).permutation(144) % n_groups
    sums = pooled.pool(values, groups)
    assert sums.has_canonical_format
    np.testing.assert_allclose(
        sums.toarray(), (groups == np.arange(n_groups)[:, None]) @ sparse.vstack(values.compute()).toarray()
    )


@pytest.mark.parametrize("covariates", [None, ["side", "height"]])
def test_pooled_residuals_equal_a_weighted_regression(adata, covariates):
    rng = np.random.default_rng(0)
    adata.obs = adata.obs.assign(side=rng.choice(["a", "b"], 144), height=rng.random(144))
    residuals, groups = read(adata, covariates=covariates).residuals, rng.permutation(144) % 10
    roots = np.sqrt(residuals.depths)[:, None]
    design = roots * np.column_stack([np.eye(2)[residuals.strata], residuals.covariates])
    values = sparse.vstack(residuals.values.compute()).toarray() / roots
    left = roots * (values - design @ np.linalg.lstsq(design, values, rcond=None)[0])
    found = pooled.PooledResiduals(residuals, groups).dense(np.array([5, 2]))
    np.testing.assert_allclose(found, (groups == np.arange(10)[:, None]) @ left[:, [5, 2]], atol=1e-7)
