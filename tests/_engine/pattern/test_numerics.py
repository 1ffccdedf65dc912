"""The parts of the search, against plain formulas."""

from itertools import combinations
from math import comb
from types import SimpleNamespace

import numpy as np
import pytest
from samples import scales_of
from scipy import stats
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score
from synthetic import planted

from srgmm._engine.compute.threads import Threads
from srgmm._engine.pattern.companions import companionship
from srgmm._engine.pattern.core import Core
from srgmm._engine.pattern.evidence import LEAST_SHARE, log_odds, own_shares
from srgmm._engine.pattern.factors import FactorModel, choices, fit_factors, log_posterior
from srgmm._engine.pattern.families import RELATED, Dendrogram
from srgmm._engine.pattern.membership import member_log_odds
from srgmm._engine.pattern.network import Network, poisson_z
from srgmm._engine.pattern.programs import Programs
from srgmm._engine.pattern.proposals import propose
from srgmm._engine.pattern.rounds import free_rounds, settle


def factor_model(maps, labels, measured=None, n_effective=5000.0, strengths=1.0):
    """The exact correlations of genes that each follow one of some `maps`, and a network of them."""
    loadings = np.eye(len(maps))[labels] * np.random.default_rng(0).uniform(0.3, 0.7, (len(labels), 1))
    loadings *= strengths
    exact = loadings @ maps @ loadings.T
    np.fill_diagonal(exact, 1)
    overlaps = None if measured is None else np.float32(measured.T @ measured / len(measured))
    seen = (exact - np.eye(len(labels))) * (1 if overlaps is None else overlaps)
    peaks = np.zeros(len(labels), np.float32)
    return exact, loadings, Network(np.float32(seen), n_effective, peaks, overlaps, Threads())


def two_maps(correlation):
    return np.array([[1, correlation], [correlation, 1]])


def test_correlations_equal_the_weighted_products():
    *_, spectrum = scales_of(planted(24, 800, 0, n_programs=3, n_flat=400))
    core = Core.of([spectrum], np.arange(len(spectrum.genes)))
    y, weights = core.views[0].to_dense().T, core.band_weights[core.views[0].bands]
    formula = y.T @ (weights[:, None] * y) / weights.sum()
    np.testing.assert_allclose(core.network.correlations, formula - np.diag(formula.diagonal()), atol=1e-5)
    assert core.network.n_effective == pytest.approx(weights.sum() ** 2 / (weights @ weights))
    for band in np.unique(core.views[0].bands):
        weights[np.flatnonzero(core.views[0].bands == band)[1::2]] = 0
    half = 2 * y.T @ (weights[:, None] * y)
    found = core.halves(np.arange(len(half)))[0].correlations
    np.testing.assert_allclose(found, half - np.diag(half.diagonal()), atol=1e-5)


@pytest.mark.parametrize(("seen", "expected"), [(6, 0.1), (12, 3), (300, 250)])
def test_a_count_is_judged_by_its_deviance_with_one_left_out(seen, expected):
    deviance = 2 * (stats.poisson.logpmf(seen - 1, seen - 1) - stats.poisson.logpmf(seen - 1, expected))
    found = poisson_z(np.array([seen - expected]) / expected**0.5, np.array([expected**-0.5]))
    assert found[0] == pytest.approx(np.sqrt(deviance))


def test_one_jump_proves_nothing_and_small_ones_change_nothing():
    found = poisson_z(np.array([50.0, 4, -4]), np.array([50.0, 0, 0]))
    np.testing.assert_allclose(found, [0, 4, -4], atol=0.05)


def test_the_factors_of_an_exact_model_are_recovered():
    labels = np.append(np.zeros(37, int), [1, 1, 1])
    exact, loadings, network = factor_model(two_maps(0.6), labels)
    programs = Programs(labels, loadings.max(axis=1))
    factors = fit_factors(network, programs)
    np.testing.assert_allclose(factors.loadings, loadings @ two_maps(0.6), atol=0.01)
    np.testing.assert_allclose(factors.similarities, two_maps(0.6), atol=0.01)
    for gene, k in ((0, 0), (0, 1), (38, 1)):
        others = programs.matrix[:, k] * (np.arange(40) != gene)
        formula = exact[gene] @ others / np.sqrt(others @ exact @ others / 5000)
        assert factors.z[gene, k] == pytest.approx(formula, rel=0.05)


def test_a_large_program_does_not_swallow_a_small_one():
    labels = np.append(np.zeros(37, int), [1, 1, 1])
    factors = fit_factors(factor_model(two_maps(0.8), labels)[2], Programs.evenly(labels))
    assert (factors.z[-3:].argmax(axis=1) == 0).sum() == 2
    assert choices(factors)[0].tolist() == labels.tolist()


def test_own_shares_are_what_a_positive_blend_of_stronger_maps_leaves():
    first, second, third = np.eye(3)
    maps = np.array([first, second, first + second + 0.3 * third, -first - second, first + third])
    maps /= np.linalg.norm(maps, axis=1, keepdims=True)
    factors = FactorModel(None, None, maps @ maps.T, np.array([5.0, 4, 3, 2, 1]))
    np.testing.assert_allclose(own_shares(factors, LEAST_SHARE), [1, 1, 0, 1, 0.5], atol=0.02)


def test_the_log_odds_are_those_of_the_best_markers():
    z = np.array([3.0, 30, 8, 1, 7, 6.5])
    subsets = [own for size in range(3, 7) for own in combinations(np.minimum(z, 7), size)]
    formula = max(np.square(own).sum() / 4 - np.log(comb(1000, len(own))) for own in subsets)
    assert log_odds(z, 1000) == pytest.approx(formula)
    assert log_odds(z[:2], 1000) == -np.inf


def test_the_log_posterior_is_the_gain_of_regressing_each_gene_on_the_maps():
    labels = np.arange(40) % 2
    _, loadings, network = factor_model(two_maps(0.3), labels)
    factors = fit_factors(network, Programs.evenly(labels))
    with_maps = loadings @ two_maps(0.3)
    explained = np.einsum(
        "gk,kg->g", with_maps, np.linalg.solve(two_maps(0.3) + 0.1 * np.eye(2), with_maps.T)
    )
    formula = -5000 / 2 * np.log(1 - explained).sum() - 2 * 40 / 2
    assert log_posterior(network, factors) == pytest.approx(formula, rel=0.01)
    assert log_posterior(network, factors, np.zeros(2, int)) < 0.8 * formula


@pytest.mark.parametrize(("correlation", "number"), [(0, 2), (0.7, 2), (0.88, 2), (0.92, 1), (1, 1)])
def test_one_test_divides_and_joins(correlation, number):
    labels = np.arange(40) % 2
    *_, network = factor_model(two_maps(correlation), labels, n_effective=1e6)
    joined = Programs.evenly(0 * labels)
    divided = settle(network, joined.beside(propose(network, joined, LEAST_SHARE)), LEAST_SHARE)
    assert divided.number == settle(network, Programs.evenly(labels), LEAST_SHARE).number == number


def test_the_genes_of_a_failed_program_do_not_take_over_a_weak_one(monkeypatch):
    labels = np.repeat([0, 1], [9, 40])
    *_, network = factor_model(two_maps(0.03), labels, n_effective=1e7, strengths=[0.2, 1])
    monkeypatch.setattr(
        "srgmm._engine.pattern.rounds.sift", lambda _, programs, __: programs.keep(programs.matrix[0] > 0)
    )
    found = next(free_rounds(SimpleNamespace(network=network), Programs.evenly(labels), LEAST_SHARE))
    assert found.number == 1
    assert np.array_equal(found.leading(9), labels == 0)


def test_genes_that_were_never_measured_together_stay_one_program():
    labels = np.arange(40) % 2
    measured = np.array([np.arange(40) < 28, np.arange(40) >= 12], dtype=float)
    *_, network = factor_model(two_maps(0.2), labels, measured)
    found = settle(network, Programs.evenly(labels + 2 * (np.arange(40) >= 20)), LEAST_SHARE)
    assert adjusted_rand_score(found.labels, labels) == 1


def test_the_tree_is_average_linkage_over_the_genes():
    rng = np.random.default_rng(0)
    similarities, sizes = np.corrcoef(rng.normal(size=(9, 5))), rng.integers(1, 6, 9)
    of_genes = np.repeat(np.arange(9), sizes)
    distances = squareform(1 - similarities[np.ix_(of_genes, of_genes)], checks=False)
    linkage, tree = hierarchy.linkage(distances.clip(0), "average"), Dendrogram.of(similarities, sizes)
    for n_groups in range(1, 10):
        formula = hierarchy.fcluster(linkage, n_groups, "maxclust")
        assert adjusted_rand_score(tree.cut(n_groups)[of_genes], formula) == 1
    assert (
        adjusted_rand_score(tree.families[of_genes], hierarchy.fcluster(linkage, 1 - RELATED, "distance"))
        == 1
    )
    assert 1 < tree.n_families < 9


def test_rare_genes_that_are_seen_together_score_highest():
    adata, rng = planted(60, 300, 0, n_programs=0, n_flat=2000), np.random.default_rng(0)
    adata.X = adata.X.toarray()
    adata.X[:, :8] = 0
    adata.X[rng.choice(3600, 40, replace=False), :4] = rng.random((40, 4)) < 0.5
    adata.X[:, 4:8] = rng.permuted(adata.X[:, :4], axis=0)
    *_, spectrum = scales_of(adata)
    scores = companionship(spectrum, np.arange(len(spectrum.genes)))
    assert set(spectrum.genes[np.argsort(-scores)[:4]]) == {0, 1, 2, 3}


def test_membership_is_the_posterior_of_its_mixture():
    rng = np.random.default_rng(0)
    z = rng.normal(size=20_000) + np.where(np.arange(20_000) < 2000, rng.normal(4, 1.5, 20_000), 0)
    formula = np.log(0.1 / 0.9) + stats.norm(4, np.sqrt(3.25)).logpdf(z) - stats.norm.logpdf(z)
    np.testing.assert_allclose(
        member_log_odds(z[:, None], np.ones(20_000))[z > 0, 0], formula[z > 0], atol=0.08
    )
