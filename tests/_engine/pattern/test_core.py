from dataclasses import replace

import numpy as np
import pytest
from samples import scales_of
from scipy import stats
from sklearn.metrics import adjusted_rand_score
from synthetic import planted

from srgmm._engine.compute.threads import Threads
from srgmm._engine.pattern.core import Programs, screen
from srgmm._engine.pattern.evidence import evidence
from srgmm._engine.pattern.membership import member_log_odds
from srgmm._engine.pattern.network import Network, similarities
from srgmm._engine.pattern.settling import Rules, settle


@pytest.fixture(scope="module")
def core_and_truth():
    adata = planted(24, 800, 0, n_programs=3, n_flat=400)
    *_, spectrum = scales_of(adata)
    core = screen([spectrum], np.arange(len(spectrum.genes)), 1, np.array([], int))
    labels = adata.var["truth"].to_numpy()[spectrum.genes[core.genes]]
    return core, Programs(labels, 1.0 * (labels >= 0))


def test_correlations_equal_the_weighted_products(core_and_truth):
    core, _ = core_and_truth
    y, weights = core.views[0].to_dense().T, core.band_weights[core.views[0].bands]
    formula = y.T @ (weights[:, None] * y) / weights.sum()
    np.testing.assert_allclose(core.network.correlations, formula - np.diag(formula.diagonal()), atol=1e-5)
    assert core.network.n_effective == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    for band in np.unique(core.views[0].bands):
        weights[np.flatnonzero(core.views[0].bands == band)[1::2]] = 0
    half = 2 * y.T @ (weights[:, None] * y)
    np.testing.assert_allclose(core.half(0).correlations, half - np.diag(half.diagonal()), atol=1e-5)


def settled(network, weights):
    rules = Rules(np.full(len(network), -np.log(len(network))), 5, 0.79)
    return settle(network, weights, np.ones_like(weights), rules, 30)


def factor_model(correlation, measured=None):
    """The exact correlations of 40 genes that follow one of two maps, and a network of them."""
    rng, labels = np.random.default_rng(0), np.arange(40) % 2
    maps = np.array([[1, correlation], [correlation, 1]])
    loadings = np.eye(2)[labels] * rng.uniform(0.2, 0.7, (40, 1))
    exact = loadings @ maps @ loadings.T
    np.fill_diagonal(exact, 1)
    overlaps = None if measured is None else np.float32(measured.T @ measured / len(measured))
    seen = (exact - np.eye(40)) * (1 if overlaps is None else overlaps)
    return exact, loadings, maps, Network(np.float32(seen), 5000.0, overlaps, Threads())


def test_sums_recover_the_factors_of_an_exact_model():
    exact, loadings, maps, network = factor_model(0.6)
    weights = np.float32(loadings**2 / 0.49)
    sums = network.sums(weights)
    np.testing.assert_allclose(sums.loadings, loadings @ maps, atol=2e-3)
    np.testing.assert_allclose(similarities(weights, sums), maps, atol=2e-3)
    for gene, k in ((0, 0), (0, 1), (7, 1)):
        others = weights[:, k] * (np.arange(40) != gene)
        assert sums.z[gene, k] == pytest.approx(
            exact[gene] @ others / np.sqrt(others @ exact @ others / 5000), rel=1e-4
        )


def test_genes_that_were_never_measured_together_stay_one_program():
    measured = np.array([np.arange(40) < 28, np.arange(40) >= 12], dtype=float)
    _, loadings, _, network = factor_model(0.2, measured)
    start = np.float32(np.eye(4)[np.arange(40) % 2 + 2 * (np.arange(40) >= 20)])
    labels = Programs.of(settled(network, start)).labels
    assert adjusted_rand_score(labels, loadings.argmax(axis=1)) == 1


@pytest.mark.parametrize(
    ("correlation", "n_effective", "number"), [(0.7, 5000, 2), (0.7, 60, 1), (0.88, 5000, 2), (0.97, 5000, 1)]
)
def test_more_data_tell_more_programs_apart(correlation, n_effective, number):
    _, loadings, _, network = factor_model(correlation)
    network = replace(network, n_effective=n_effective)
    assert settled(network, np.float32(loadings > 0)).shape[1] == number


def test_the_log_posterior_is_that_of_a_spiked_covariance(core_and_truth):
    core, programs = core_and_truth
    formula = 0
    for k in range(3):
        genes = np.flatnonzero(programs.labels == k)
        sample = core.network.correlations[np.ix_(genes, genes)] + np.eye(len(genes))
        spike = np.full((len(genes),) * 2, 1 / len(genes))
        fits = [
            np.trace(sample)
            - np.trace(np.linalg.solve(covariance, sample))
            - np.linalg.slogdet(covariance)[1]
            for covariance in (np.eye(len(genes)) + size * spike for size in np.geomspace(0.1, 100, 200))
        ]
        formula += core.network.n_effective / 2 * max(fits) + len(genes) * np.log(
            len(genes) / len(core.genes)
        )
    assert core.log_posterior(programs) == pytest.approx(formula, rel=1e-3)


def test_evidence_is_that_of_the_best_subset(core_and_truth):
    core, programs = core_and_truth
    z, genes = core.network.sums(programs.matrix).z, np.flatnonzero(programs.labels == 0)
    terms = z[genes, 0] ** 2 / 4 + core.log_prior[genes]
    subsets = (np.arange(1, 2 ** len(genes))[:, None] >> np.arange(len(genes))) & 1
    orderings = [np.log(np.arange(1, size + 1)).sum() for size in subsets.sum(axis=1)]
    assert evidence(z, z, programs.matrix > 0, core.log_prior)[0] == pytest.approx(
        (subsets @ terms + orderings).max()
    )


def test_only_copies_are_merged(core_and_truth):
    core, programs = core_and_truth
    labels = programs.labels.copy()
    labels[np.flatnonzero(labels == 2)[::2]] = 3
    weights = settled(core.network, programs._replace(labels=labels).matrix)
    found = Programs.of(weights).labels
    both = (programs.labels >= 0) & (found >= 0)
    assert weights.shape[1] == 3
    assert adjusted_rand_score(found[both], programs.labels[both]) > 0.95


def test_membership_is_the_posterior_of_its_mixture():
    rng = np.random.default_rng(0)
    z = rng.normal(size=20_000) + np.where(np.arange(20_000) < 2000, rng.normal(4, 1.5, 20_000), 0)
    formula = np.log(0.1 / 0.9) + stats.norm(4, np.sqrt(3.25)).logpdf(z) - stats.norm.logpdf(z)
    np.testing.assert_allclose(
        member_log_odds(z[:, None], np.ones(20_000))[z > 0, 0], formula[z > 0], atol=0.08
    )
