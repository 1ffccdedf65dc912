import numpy as np
import pytest
from samples import scales_of
from scipy import stats
from synthetic import planted

from srgmm._engine.pattern.core import Programs, screen
from srgmm._engine.pattern.membership import member_log_odds
from srgmm._engine.pattern.refinement import evidence, maps_of, merge_copies


@pytest.fixture(scope="module")
def core_and_truth():
    adata = planted(24, 800, 0, n_programs=3, n_flat=400)
    *_, spectrum = scales_of(adata)
    core = screen(spectrum, np.arange(len(spectrum.genes)), 1, np.array([], int))
    labels = adata.var["truth"].to_numpy()[spectrum.genes[core.genes]]
    return core, Programs(labels, 1.0 * (labels >= 0))


def test_correlations_equal_the_weighted_products(core_and_truth):
    core, _ = core_and_truth
    y, weights = core.coefficients.to_dense().T, core.band_weights[core.coefficients.bands]
    formula = y.T @ (weights[:, None] * y) / weights.sum()
    np.testing.assert_allclose(core.correlations, formula - np.diag(formula.diagonal()), atol=1e-5)
    assert core.n_effective == pytest.approx(weights.sum() ** 2 / (weights @ weights))


def test_the_log_posterior_is_that_of_a_spiked_covariance(core_and_truth):
    core, programs = core_and_truth
    formula = 0
    for k in range(3):
        genes = np.flatnonzero(programs.labels == k)
        sample = core.correlations[np.ix_(genes, genes)] + np.eye(len(genes))
        spike = np.full((len(genes),) * 2, 1 / len(genes))
        fits = [
            np.trace(sample)
            - np.trace(np.linalg.solve(covariance, sample))
            - np.linalg.slogdet(covariance)[1]
            for covariance in (np.eye(len(genes)) + size * spike for size in np.geomspace(0.1, 100, 200))
        ]
        formula += core.n_effective / 2 * max(fits) + len(genes) * np.log(len(genes) / len(core.genes))
    assert core.log_posterior(programs) == pytest.approx(formula, rel=1e-3)


def test_evidence_is_that_of_the_best_subset(core_and_truth):
    core, programs = core_and_truth
    matches, genes = maps_of(core, programs).match(), np.flatnonzero(programs.labels == 0)
    terms = matches.robust_z[genes, 0] ** 2 / 4 + core.log_prior[genes]
    subsets = (np.arange(1, 2 ** len(genes))[:, None] >> np.arange(len(genes))) & 1
    orderings = [np.log(np.arange(1, size + 1)).sum() for size in subsets.sum(axis=1)]
    assert evidence(core, matches, programs.labels)[0] == pytest.approx((subsets @ terms + orderings).max())


def test_only_copies_are_merged(core_and_truth):
    core, programs = core_and_truth
    labels = programs.labels.copy()
    labels[np.flatnonzero(labels == 2)[::2]] = 3
    np.testing.assert_array_equal(
        merge_copies(core, programs._replace(labels=labels))[0].labels, programs.labels
    )


def test_membership_is_the_posterior_of_its_mixture():
    rng = np.random.default_rng(0)
    z = rng.normal(size=20_000) + np.where(np.arange(20_000) < 2000, rng.normal(4, 1.5, 20_000), 0)
    formula = np.log(0.1 / 0.9) + stats.norm(4, np.sqrt(3.25)).logpdf(z) - stats.norm.logpdf(z)
    np.testing.assert_allclose(
        member_log_odds(z[:, None], np.ones(20_000))[z > 0, 0], formula[z > 0], atol=0.08
    )
