import numpy as np

from srgmm._engine.pattern.closure import _own_variances


def test_own_variances_are_free_of_what_all_rows_share():
    rng, variances = np.random.default_rng(0), np.array([0, 1, 2, 4])
    rises = np.sqrt(variances)[:, None] * rng.normal(size=(4, 20_000)) + 3 * rng.normal(size=20_000)
    np.testing.assert_allclose(_own_variances(rises) / 20_000, variances, atol=0.1)
    assert np.isnan(_own_variances(rises[:2])).all()
