"""The numbers that a user may print, where no other test holds them to their definitions."""

import naive
import numpy as np
import pytest
from samples import counts, fit
from scipy import stats
from synthetic import planted, shuffled_positions

import srgmm as sg
from srgmm._engine.findings import profiles
from srgmm._engine.pattern.membership import _log_shares
from srgmm._engine.study import preservation


@pytest.fixture(scope="module")
def study():
    adata = sg.datasets.simulated_study(n_samples=3, n_spots=120, n_genes=200)
    return fit(adata, "auto", library_key="sample")


def test_comparisons_are_corrected_within_each_measure(study):
    tests = sg.get.comparison(sg.tl.compare(study, "condition", reference="control", copy=True)).dropna()
    assert (tests["pval_adj"] > 1.5 * tests["pval"]).any()
    for _, own in tests.groupby("measure"):
        np.testing.assert_allclose(own["pval_adj"], naive.benjamini_hochberg(own["pval"]))


def test_preservation_is_corrected_over_all_its_tests(study, monkeypatch):
    z = np.linspace(0.5, 3.5, 6 * study.var["srgmm"].nunique()).reshape(6, -1)
    monkeypatch.setattr(preservation, "preservation_z", lambda *_: z)
    tests = sg.get.preservation(sg.tl.preservation(study, copy=True))
    adjusted = naive.benjamini_hochberg(stats.norm.sf(z.T.ravel()))
    np.testing.assert_allclose(tests[["z", "pval_adj"]], np.c_[z.T.ravel(), adjusted])
    assert tests["preserved"].tolist() == list(adjusted < 0.01)


def test_the_test_of_position_is_corrected_over_the_clusters(adata, monkeypatch):
    pvalues = np.array([0.01, 0.3, 0.04])
    monkeypatch.setattr(profiles, "spatial_log_pvalues", lambda *_: np.log([pvalues]))
    adjusted = fit(adata).uns["srgmm"]["clusters"]["spatial_pval_adj"]
    np.testing.assert_allclose(adjusted, naive.benjamini_hochberg(pvalues))


def test_the_weight_is_the_share_of_the_genes(study):
    shares = study.var["srgmm"].value_counts(normalize=True, sort=False)
    np.testing.assert_allclose(study.uns["srgmm"]["clusters"]["weight"], shares)


@pytest.mark.parametrize("options", [{}, {"cluster_by": "texture"}], ids=["pattern", "texture"])
def test_the_margin_is_the_log_odds_against_the_next_best(options):
    fitted = fit(planted(20, 200, 0, n_programs=3, n_flat=100), n_top_genes=None, **options)
    own, others = fitted.var["srgmm_confidence"], fitted.varm["srgmm_probabilities"].copy()
    others[np.arange(fitted.n_vars), fitted.var["srgmm"].cat.codes] = 0
    np.testing.assert_allclose(fitted.var["srgmm_margin"], np.log(own / others.max(axis=1)), atol=1e-6)


def test_the_selection_has_the_gain_of_each_step_and_its_smallest_cluster(study):
    table = study.uns["srgmm"]["selection"]
    np.testing.assert_allclose(table["gain"], table["log_posterior"].diff())
    assert table["smallest_cluster"].iloc[-1] == study.var["srgmm"].value_counts().min()
    assert table["log_posterior"].iloc[-1] == pytest.approx(study.uns["srgmm"]["log_posterior"])


def test_the_mean_is_that_of_the_standardised_pearson_residuals():
    adata = counts()
    fitted, x = fit(adata, 1, cluster_by="texture", mask_var=adata.var["truth"] == 0), adata.X.toarray()
    expected = np.outer(x.sum(axis=1), x.sum(axis=0)) / x.sum()
    residuals = ((x - expected) / np.sqrt(expected))[:, ::3]
    mean = (residuals / np.sqrt(np.square(residuals).mean(axis=0))).mean(axis=1)
    np.testing.assert_allclose(fitted.obs["srgmm_mean_0"], mean, atol=0.2)


def test_the_kernel_of_a_texture_is_the_one_that_was_drawn_from():
    adata = sg.datasets.simulate((60, 60), variance=(3, 1), scale=(1, 2), nugget=(1, 1), n_spots=600)
    adata.obsm["spatial"] *= 100
    fitted = fit(adata, 2, cluster_by="texture", max_neighbors=15)
    table = fitted.uns["srgmm"]["clusters"].loc[fitted.var["srgmm"].iloc[[0, -1]]]
    kernels = table[["range", "noise_fraction", "power"]]
    np.testing.assert_allclose(kernels, [[100, 0.25, 1], [200, 0.5, 2]], rtol=0.2)
    assert (table["prior_strength"] > 300).all()
    assert np.isinf(table["mean_precision"]).all()


def test_a_stronger_map_has_a_lower_precision():
    rng, adata = np.random.default_rng(0), sg.datasets.simulate(30, variance=0, nugget=1, n_spots=400)
    noise, found = adata.X.copy(), []
    shared = np.sin(adata.obsm["spatial"][:, :1]) + rng.normal(size=(400, 1))
    for strength in (0.4, 1.2):
        adata.X = noise + strength * shared
        found.append(fit(adata, 1, cluster_by="pattern").uns["srgmm"]["clusters"]["mean_precision"].iloc[0])
    assert 0 < 2 * found[1] < found[0]


def test_the_likelihood_of_the_papers_flavor_is_that_of_its_genes():
    adata = sg.datasets.simulate(12, n_spots=40, nugget=0.3)
    [row] = fit(adata, 1, flavor="paper").uns["srgmm"]["clusters"].itertuples()
    theta = row.theta1, row.theta2, row.theta3
    formula = naive.paper_log_likelihood(adata.X, adata.obsm["spatial"], row.mu, theta, row.n_neighbors)
    assert row.log_marginal_likelihood == pytest.approx(formula)


def test_shuffled_spots_are_not_spatial_but_stable():
    with pytest.warns(UserWarning, match="No program is spatial"):
        table = fit(shuffled_positions(counts(20), 0)).uns["srgmm"]["clusters"]
    assert (table["spatial_pval_adj"] > 0.05).all()
    np.testing.assert_allclose(table["stability"], 1)


def test_a_texture_is_as_stable_as_its_genes_are_confident():
    fitted = fit(planted(20, 200, 0, n_programs=3, n_flat=100), cluster_by="texture")
    confidence = fitted.var.groupby("srgmm", observed=True)["srgmm_confidence"].mean()
    assert confidence.min() < 0.99
    np.testing.assert_allclose(fitted.uns["srgmm"]["clusters"]["stability"], confidence)


def test_confidence_between_two_programs_is_the_chance_that_the_lead_recurs():
    z, similarities = np.array([[6.0, 4.5]]), np.array([[1, 0.4], [0.4, 1]])
    now, later = np.random.default_rng(0).multivariate_normal([0, 0], similarities, (2, 200_000))
    recurs = np.mean((z - now + later).argmax(axis=1) == 0)
    assert np.exp(_log_shares(z, np.ones(2), np.array([0]), similarities))[0, 0] == pytest.approx(
        recurs, abs=0.005
    )


def test_a_samples_range_is_in_the_units_of_its_coordinates():
    adata = sg.datasets.simulated_study(n_spots=900, n_genes=200, range_change=1)
    sg.tl.compare(fitted := fit(adata, "auto", library_key="sample"), "condition")
    values = fitted.uns["srgmm_comparison_samples"].query("measure == 'range'")["value"]
    assert 2 ** values.median() == pytest.approx(270, rel=0.2)  # the simulated ones are 200 to 400 µm


def test_spots_that_share_nothing_have_the_noise_of_independent_ones():
    fitted = fit(planted(40, 500, 0, n_programs=0, n_flat=60), 1, cluster_by="texture", pool_size=4)
    assert fitted.uns["srgmm"]["clusters"]["pool_noise"].iloc[0] == pytest.approx(1, abs=0.05)


def test_the_heat_map_shows_the_correlations_of_genes_that_share_no_scale_more_than_another():
    adata = sg.datasets.simulate(8, variance=0, nugget=1, n_spots=3000)
    adata.X = adata.X + np.random.default_rng(1).normal(size=(3000, 1))
    with pytest.warns(UserWarning, match="No program is spatial"):
        fitted = fit(adata, 1, cluster_by="pattern")
    drawn, formula = sg.pl.gene_correlation(fitted, show=False).images[0].get_array(), np.corrcoef(adata.X.T)
    assert formula.mean() - 0.1 < drawn.mean() < formula.mean()  # cuts at which all genes jump are damped
    np.testing.assert_allclose(drawn.diagonal(), 1, rtol=1e-5)
