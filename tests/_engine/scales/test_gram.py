from dataclasses import replace

import numpy as np
import pytest
from samples import scales_of
from scipy import sparse
from synthetic import planted

from srgmm._engine.compute.columns import Columns
from srgmm._engine.scales import gram, loops, matrix
from srgmm._engine.scales.maps import Maps


@pytest.fixture(scope="module", params=[None, "trend"], ids=["plain", "covariate"])
def data(request):
    adata = planted(30, 30, 0, n_programs=2, n_flat=100)
    adata.obs["trend"] = adata.obsm["truth"][:, 1] + np.random.default_rng(0).normal(0, 0.3, 900)
    return scales_of(adata, covariates=request.param)[3].coefficients


@pytest.mark.parametrize("dense_from", [0, 2])
def test_products_equal_the_dense_ones(data, dense_from, monkeypatch):
    monkeypatch.setattr(gram, "_DENSE", dense_from)
    y = data.to_dense().astype(float)
    for band, part in enumerate(data.split(data.bands, len(data.sizes))):
        formula = y[:, data.bands == band] @ y[:, data.bands == band].T
        np.testing.assert_allclose(gram.gram(part), formula - np.diag(formula.diagonal()), atol=2e-3)


@pytest.mark.parametrize("n_maps", [20, 40, 70])
def test_many_maps_on_many_cuts_equal_the_dense_formula(data, n_maps, monkeypatch):
    monkeypatch.setattr(matrix, "_DENSE_AT_ONCE", 10_000)
    copies = 1 + 2 * loops._ROWS_IN_CACHE // len(data.bands)
    longer = tiled(data, copies)
    labels, y = np.arange(data.n_genes) % (n_maps + 1) - 1, longer.to_dense().astype(float)
    maps = Maps(longer, labels, np.random.default_rng(0).uniform(0.2, 1, len(y)), n_maps)
    found = maps.correlations()
    for gene in range(0, len(y), 11):
        weights = (labels == np.arange(n_maps)[:, None]) * maps.weights * (np.arange(len(y)) != gene)
        others = weights @ y * maps.gains[:, longer.bands]
        formula = others @ y[gene] / np.linalg.norm(others, axis=1) / np.linalg.norm(y[gene])
        np.testing.assert_allclose(found[gene], formula, atol=1e-4)


def tiled(data, copies):
    stacked = sparse.vstack([data.columns.to_scipy(len(data.bands))] * copies, format="csc")
    by_cut = {
        name: np.tile(getattr(data, name), copies) for name in ("bands", "strata", "damping", "outside")
    }
    trend = data.trend and data.trend._replace(effects=np.tile(data.trend.effects, copies))
    return replace(data, columns=Columns.of(stacked), trend=trend, **by_cut)
