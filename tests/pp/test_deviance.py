import naive
import numpy as np
import pytest
from samples import fit

import srgmm as sg


def test_equal_the_binomial_formula(adata):
    expected = naive.deviance_residuals(adata.X.toarray().astype(float))
    sg.pp.deviance_residuals(adata)
    sg.pp.highly_deviant_genes(adata, n_top_genes=5)
    deviance = np.square(expected).sum(axis=0)
    np.testing.assert_allclose(adata.layers["deviance_residuals"], expected, atol=1e-7)
    np.testing.assert_allclose(adata.var["binomial_deviance"], deviance)
    assert set(np.flatnonzero(adata.var["highly_deviant"])) == set(np.argsort(-deviance)[:5])


def test_sections_have_their_own_shares(adata):
    adata.obs["slice"] = np.where(np.arange(adata.n_obs) % 3, "a", "b")
    sg.pp.deviance_residuals(adata, library_key="slice")
    sg.pp.highly_deviant_genes(adata, library_key="slice")
    residuals = adata.layers["deviance_residuals"]
    np.testing.assert_allclose(
        residuals[::3], naive.deviance_residuals(adata.X[::3].toarray().astype(float)), atol=1e-7
    )
    np.testing.assert_allclose(adata.var["binomial_deviance"], np.square(residuals).sum(axis=0))


def test_empty_genes_and_spots_get_zero(adata):
    adata.X = adata.X.toarray()
    adata.X[0] = adata.X[:, 0] = 0
    residuals = sg.pp.deviance_residuals(adata, copy=True).layers["deviance_residuals"]
    assert not residuals[0].any()
    assert not residuals[:, 0].any()
    assert np.isfinite(residuals).all()
    assert sg.pp.highly_deviant_genes(adata, copy=True).var["highly_deviant"].sum() == adata.n_vars - 1


@pytest.mark.parametrize("options", [{"flavor": "paper"}, {"cluster_by": "texture"}])
def test_the_fit_takes_the_same_steps_by_itself(adata, options):
    direct = fit(adata, n_top_genes=24, transform="deviance", **options)
    sg.pp.highly_deviant_genes(adata, n_top_genes=24)
    sg.pp.deviance_residuals(adata)
    stepwise = fit(adata, layer="deviance_residuals", **options)
    assert stepwise.var["srgmm"].equals(direct.var["srgmm"])
    np.testing.assert_allclose(stepwise.obs, direct.obs, atol=1e-6)


@pytest.mark.parametrize("function", [sg.pp.deviance_residuals, sg.pp.highly_deviant_genes])
def test_only_counts_are_accepted(adata, function):
    adata.X = adata.X.log1p()
    with pytest.raises(ValueError, match="needs raw counts"):
        function(adata)
