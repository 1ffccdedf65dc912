import naive
import numpy as np
import pytest
from samples import fit
from scipy import stats
from sklearn.metrics import adjusted_rand_score

import srgmm as sg


@pytest.mark.parametrize("variance", [np.inf, 0.05])
def test_hyperparameters_are_the_posterior_mode(variance):
    adata = sg.datasets.simulate(12, n_spots=40, scale=3)
    adata.X += 1
    fitted = fit(
        adata,
        1,
        flavor="paper",
        max_neighbors=50,
        mean_prior_variance=variance,
        theta_prior_variance=variance,
    )
    row = fitted.uns["srgmm"]["clusters"].astype(float).iloc[0]

    def log_posterior(x):
        theta = np.exp(x[1:])
        m = max(2, sum(np.exp(-theta[2] * j) > 0.001 for j in range(1, 40)))
        prior = 0 if np.isinf(variance) else stats.norm.logpdf(x, 0, variance**0.5).sum()
        return naive.paper_log_likelihood(adata.X, adata.obsm["spatial"], x[0], theta, m) + prior

    mode = np.array([row["mu"], *np.log(row[["theta1", "theta2", "theta3"]])])
    assert fitted.uns["srgmm"]["log_posterior"] == pytest.approx(log_posterior(mode), rel=1e-8)
    for step in np.vstack([size * np.eye(4) for size in (-0.2, -0.03, 0.03, 0.2)]):
        assert log_posterior(mode + step) < log_posterior(mode) + 0.01


@pytest.mark.parametrize("scale", [1, 3])
def test_unbalanced_and_very_smooth_clusters_are_found(scale):
    adata = fit(
        sg.datasets.simulate((45, 15), n_spots=300, scale=scale),
        2,
        flavor="paper",
        max_neighbors=50,
        n_init=10,
    )
    assert adjusted_rand_score(adata.var["true_cluster"], adata.var["srgmm"]) == 1
    np.testing.assert_allclose(adata.uns["srgmm"]["clusters"]["weight"], [0.75, 0.25])


@pytest.mark.parametrize("concentration", [11, np.inf])
def test_the_dirichlet_prior_pulls_the_weights_together(concentration):
    adata = fit(
        sg.datasets.simulate((15, 5), n_spots=200, variance=(1, 9)),
        2,
        flavor="paper",
        weight_concentration=concentration,
    )
    size, weight = adata.uns["srgmm"]["clusters"][["n_genes", "weight"]].astype(float).iloc[0]
    assert 10 < size < 20
    assert weight == pytest.approx(0.5 if np.isinf(concentration) else (size + 10) / 40)


def test_an_emptied_cluster_is_reported():
    with pytest.warns(UserWarning, match="2 of the clusters ended up empty"):
        adata = fit(sg.datasets.simulate(30, n_spots=100), 3, flavor="paper")
    assert list(adata.var["srgmm"].cat.categories) == ["0"]
    assert adata.varm["srgmm_probabilities"].shape == (30, 1)
