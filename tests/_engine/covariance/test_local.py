import anndata as ad
import naive
import numpy as np
import pytest
from samples import MODELS, counts, fit
from scipy.spatial.distance import cdist
from sklearn.metrics import roc_auc_score

import srgmm as sg


def dense(adata, cluster):
    correlations = naive.correlations(np.linalg.inv(sg.get.precision(adata, cluster).toarray()))
    nearest = np.argsort(cdist(adata.obsm["spatial"], adata.obsm["spatial"]), axis=1)[:, 1:7]
    return np.take_along_axis(correlations, nearest, axis=1).mean(axis=1)


@pytest.mark.parametrize("model", ["spectra", "texture", "paper"])
def test_few_spots_are_exact(adata, model):
    adata.obsm["spatial"] += np.random.default_rng(0).normal(0, 0.1, (144, 2))
    fitted = fit(adata, **MODELS[model])
    local = sg.get.local_correlation(fitted, adjust=False)
    assert list(local) == list(fitted.uns["srgmm"]["clusters"].index)
    np.testing.assert_allclose(local["0"], dense(fitted, 0), atol=1e-9)


@pytest.mark.parametrize("scale", [0.3, 3])
def test_many_spots_are_close(scale):
    fitted = fit(sg.datasets.simulate(30, n_spots=2000, scale=scale, nugget=0.3), 1)
    assert 0 < np.abs(sg.get.local_correlation(fitted, adjust=False)["0"] - dense(fitted, 0)).mean() < 0.002


@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
def test_it_tells_a_long_range_from_a_short_one(flavor):
    short, long = (sg.datasets.simulate(80, n_spots=900, scale=scale, nugget=0.2) for scale in (0.5, 1.5))
    right = long.obsm["spatial"][:, 0] > 5
    long.X[~right] = short.X[~right]
    assert roc_auc_score(right, sg.get.local_correlation(fit(long, 1, flavor=flavor))["0"]) > 0.9


def test_what_depth_explains_is_removed():
    adata, rng = sg.datasets.simulate(60, n_spots=900, scale=1, variance=0.3), np.random.default_rng(0)
    depth = np.exp(np.sin(adata.obsm["spatial"][:, :1]) * 1.5)
    adata.X = rng.poisson(3 * depth * np.exp(adata.X))
    fitted = fit(adata, 1, cluster_by="texture", transform="deviance")
    raw, adjusted = (sg.get.local_correlation(fitted, adjust=x)["0"] for x in (False, True))
    assert (
        abs(np.corrcoef(adjusted, np.log(depth[:, 0]))[0, 1])
        < 0.05
        < 0.7
        < np.corrcoef(raw, np.log(depth[:, 0]))[0, 1]
    )
    assert adjusted.mean() == pytest.approx(raw.mean())


def test_sections_and_spots_that_were_left_out():
    adata = ad.concat({"a": counts(), "b": counts(9, seed=1)}, label="section", index_unique="-")
    adata.obsm["spatial"][0] = np.nan
    with pytest.warns(UserWarning, match="lack finite"):
        fitted = fit(adata, library_key="section")
    assert sg.get.local_correlation(fitted, [2, 0]).isna().all(axis=1).tolist() == [True] + [False] * 224
    assert len(sg.pl.spatial_correlation(fitted, scope="local", show=False)) == 6
    with pytest.raises(ValueError, match="Leave out it or `scope`"):
        sg.pl.spatial_correlation(fitted, scope="local", spot=3)
