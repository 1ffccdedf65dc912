import naive
import numpy as np
import pytest
from samples import counts, scales_of
from scipy import sparse
from synthetic import planted

from srgmm._engine.scales import nesting as nesting_module


def sample(n_spots=256):
    adata, rng = counts(16, 20)[:n_spots].copy(), np.random.default_rng(0)
    adata.X = sparse.csr_matrix(rng.binomial(adata.X.toarray().astype(int), np.geomspace(0.002, 1, 20)))
    adata.obsm["spatial"] = rng.random((n_spots, 2))
    return adata


@pytest.mark.parametrize("sizes", [(256,), (129,), (100, 1, 2, 57)])
def test_the_basis_is_orthonormal_and_complete(sizes):
    sections = np.repeat(range(len(sizes)), sizes)
    residuals, _, nesting, _ = scales_of(sample(sum(sizes)), sections)
    levels = (sections == np.arange(len(sizes))[:, None]) * np.sqrt(residuals.depths)
    basis = np.vstack(
        [naive.haar(nesting, residuals.depths), levels / np.linalg.norm(levels, axis=1)[:, None]]
    )
    np.testing.assert_allclose(basis @ basis.T, np.eye(sum(sizes)), atol=1e-12)


@pytest.mark.parametrize("most_leaves", [1000, 100])
def test_coefficients_equal_the_dense_transform(monkeypatch, most_leaves):
    monkeypatch.setattr(nesting_module, "MOST_READ_IN_FULL", most_leaves)
    residuals, _, nesting, spectrum = scales_of(sample(), np.repeat([0, 1], [170, 86]))
    assert nesting.read.all() == (most_leaves > 256)
    assert nesting.read.sum() < 2 * most_leaves
    dense = spectrum.dense(residuals, np.arange(len(spectrum.genes)), standardized=False).to_dense()
    formula, data = naive.haar(nesting, residuals.depths)[nesting.read] @ dense, spectrum.coefficients
    unwhitened = data.to_dense().T * data.scales.T[data.bands] / data.damping[:, None]
    np.testing.assert_allclose(unwhitened, formula, atol=1e-4)
    variances = [np.square(formula[data.bands == band]).mean(axis=0) for band in range(len(data.sizes))]
    np.testing.assert_allclose(spectrum.variances, np.transpose(variances), rtol=1e-4, atol=1e-9)
    if nesting.read.all():
        np.testing.assert_allclose(spectrum.deviations, np.sqrt(np.square(dense).mean(axis=0)), rtol=1e-4)


def test_a_numeric_covariate_is_regressed_out_of_coefficients_that_stay_sparse():
    adata = sample()
    adata.obs["height"] = adata.obsm["spatial"][:, 0] + np.log1p(np.ravel(adata.X[:, -1].toarray()))
    residuals, _, nesting, spectrum = scales_of(adata, covariates="height")
    data, (_, _, _, plain) = spectrum.coefficients, scales_of(adata)
    roots, values = np.sqrt(residuals.depths)[:, None], sparse.vstack(residuals.values.compute()).toarray()
    design = roots * np.column_stack([np.ones(256), residuals.covariates])
    values = values[:, spectrum.genes] / roots
    formula = naive.haar(nesting, residuals.depths) @ (
        values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
    )
    np.testing.assert_allclose(
        data.to_dense().T * data.scales.T[data.bands] / data.damping[:, None], formula, atol=1e-4
    )
    np.testing.assert_allclose(data.energies.sum(axis=1), np.square(data.to_dense()).sum(axis=1), rtol=1e-4)
    assert len(data.columns.values) == len(plain.coefficients.columns.values)


def test_the_halves_of_a_cut_are_compact():
    _, geometry, nesting, _ = scales_of(sample())
    pairs = nesting.order[
        np.column_stack([nesting.starts, nesting.middles])[nesting.stops - nesting.starts == 2]
    ]
    assert np.linalg.norm(np.diff(geometry.points[pairs], axis=1), axis=2).mean() < 1.3


def test_flat_genes_have_variance_one_in_every_band():
    *_, spectrum = scales_of(planted(40, 200, 0, n_programs=0, n_flat=1000))
    np.testing.assert_allclose(spectrum.variances.mean(axis=0), 1, atol=0.04)


def test_one_position_is_refused():
    adata = sample()
    adata.obsm["spatial"][:] = 1
    with pytest.raises(ValueError, match="one position"):
        scales_of(adata)
