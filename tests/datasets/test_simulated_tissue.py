import numpy as np
import pytest
from scipy.spatial import KDTree

import srgmm as sg


@pytest.fixture(scope="module")
def adata():
    return sg.datasets.simulated_tissue()


def test_is_sparse_counts_marked_as_simulated(adata):
    assert adata.X.format == "csr"
    assert adata.X.dtype.kind == "i"
    assert "Simulated" in adata.uns["simulation"]["note"]


def test_spots_lie_on_a_hexagonal_grid(adata):
    distances, _ = KDTree(adata.obsm["spatial"]).query(adata.obsm["spatial"], 7)
    np.testing.assert_allclose(distances[:, 1], 100)
    assert np.isclose(distances[:, 6], 100).mean() > 0.85


def test_only_programs_have_a_pattern(adata):
    _, neighbors = KDTree(adata.obsm["spatial"]).query(adata.obsm["spatial"], 2)
    counts = adata.X.toarray()
    z = (counts - counts.mean(0)) / counts.std(0)
    smoothness = adata.var.assign(r=(z * z[neighbors[:, 1]]).mean(0)).groupby("true_cluster", observed=True)
    medians = smoothness["r"].median()
    assert medians["none"] < 0.1
    assert medians.drop("none").min() > 0.25


def test_each_program_is_enriched_for_its_set(adata):
    result = sg.tl.hallmark_enrichment(adata, "true_cluster", copy=True)
    top = sg.get.enrichment(result, range(4), key="true_cluster", n_top=1)
    assert dict(zip(top["cluster"], top["term"], strict=True)) == adata.uns["simulation"]["hallmark"]


@pytest.mark.parametrize(("n_spots", "n_genes"), [(10, 20), (37, 4000)])
def test_sizes_are_exact_and_seeded(n_spots, n_genes):
    a, b = (sg.datasets.simulated_tissue(n_spots=n_spots, n_genes=n_genes, rng=3) for _ in range(2))
    assert a.shape == (n_spots, n_genes)
    assert a.var_names.is_unique
    assert a.var.equals(b.var)
    assert (a.X != b.X).nnz == 0


def test_more_genes_than_names():
    with pytest.raises(ValueError, match="from 20 to 4,000"):
        sg.datasets.simulated_tissue(n_genes=5000)
