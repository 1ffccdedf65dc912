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
