import numpy as np
import pytest
from scipy import sparse

from srgmm._engine.compute import columns, threads
from srgmm._engine.compute.columns import Columns


@pytest.fixture(params=[1, 3])
def pool(request, monkeypatch):
    monkeypatch.setattr(threads, "_LEAST_WORK", 10)
    monkeypatch.setattr(columns, "_ROWS_IN_CACHE", 16)
    monkeypatch.setattr(columns, "_LEAST_VISIT", 2)
    with threads.use_threads(request.param) as some:
        yield some


@pytest.fixture
def dense():
    rng = np.random.default_rng(0)
    return rng.normal(size=(70, 40)) * (rng.random((70, 40)) < np.linspace(0, 1, 40))


def test_select(dense, pool):
    chosen, rows = np.array([39, 0, 7, 20, 7]), np.arange(70) % 3 > 0
    found = columns.select(Columns.of(sparse.csc_array(dense)), chosen, rows, pool)
    np.testing.assert_array_equal(found.to_scipy(rows.sum()).toarray(), dense[rows][:, chosen])


def test_partition(dense, pool):
    groups = np.random.default_rng(0).choice([0, 1, 3], 70)
    for group, part in enumerate(columns.partition(Columns.of(sparse.csc_array(dense)), groups, 4, pool)):
        np.testing.assert_array_equal(
            part.to_scipy(np.sum(groups == group)).toarray(), dense[groups == group]
        )


@pytest.mark.parametrize("n_groups", [1, 6, 40])
def test_transpose_adds_up_groups_in_sorted_rows(dense, pool, n_groups):
    groups = np.random.default_rng(0).permutation(40) % n_groups
    found = columns.transpose(Columns.of(sparse.csc_array(dense)), 70, groups, pool).to_scipy(n_groups)
    assert found.has_canonical_format
    np.testing.assert_allclose(
        found.toarray(), (groups == np.arange(n_groups)[:, None]) @ dense.T, atol=1e-12
    )
