import anndata as ad
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import srgmm as sg


def test_default_is_the_papers_design(tmp_path):
    sg.datasets.simulate().write_h5ad(tmp_path / "a.h5ad")
    adata = ad.read_h5ad(tmp_path / "a.h5ad")
    assert adata.shape == (500, 200)
    assert adata.X.dtype == np.float64
    assert 0 < adata.obsm["spatial"].min() < adata.obsm["spatial"].max() < 10
    assert adata.var["true_cluster"].tolist() == ["0"] * 100 + ["1"] * 100
    assert {name: list(values) for name, values in adata.uns["simulation"].items()} == {
        "kernel": ["exponential", "gaussian"],
        "variance": [2, 2],
        "scale": [1, 1],
        "nugget": [0, 0],
    }


def test_genes_have_their_clusters_covariance():
    adata = sg.datasets.simulate((20_000, 20_000), n_spots=15, variance=(1, 2), scale=(2, 4), nugget=(0.5, 0))
    d = cdist(adata.obsm["spatial"], adata.obsm["spatial"])
    expected = np.exp(-d / 2) + 0.5 * np.eye(15), 2 * np.exp(-(d**2) / 16)
    for fields, covariance in zip(np.hsplit(adata.X, 2), expected, strict=True):
        np.testing.assert_allclose(fields @ fields.T / 20_000, covariance, atol=0.07)


def test_singular_kernel_gets_no_jitter():
    adata = sg.datasets.simulate(300, n_spots=200, kernel="gaussian", scale=10)
    spectrum = np.linalg.svd(adata.X, compute_uv=False)
    assert spectrum[150] / spectrum[0] < 1e-7


def test_labels_keep_numeric_order_and_kernels_alternate():
    adata = sg.datasets.simulate([2] * 11, n_spots=10)
    assert list(adata.var["true_cluster"].cat.categories) == [str(k) for k in range(11)]
    assert list(adata.uns["simulation"]["kernel"][-2:]) == ["gaussian", "exponential"]


def test_seed_decides_the_data():
    a, b, c = (sg.datasets.simulate(3, n_spots=10, rng=rng).X for rng in (1, np.random.default_rng(1), 2))
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.parametrize(
    "option",
    [
        {"n_genes": (5, 0)},
        {"n_spots": 0},
        {"variance": (1, 2, 3)},
        {"scale": 0},
        {"nugget": -1},
        {"kernel": "x"},
    ],
    ids=str,
)
def test_bad_option_is_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        sg.datasets.simulate(**option)
