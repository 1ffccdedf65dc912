from itertools import product

import naive
import numpy as np
import pytest
from samples import engine_input
from scipy.special import softmax

from srgmm._engine.covariance.priors import paper_priors
from srgmm._engine.paper.sweep import Sampler

MU = np.array([0.2, -0.1, 0])
THETA = np.array([[1, 3, 0.7], [1.5, 5, 1.2], [0.7, 9, 2]])
M = np.array([4, 3, 2])


def problem(n_spots, n_genes, n_clusters):
    rng = np.random.default_rng(0)
    values, points = rng.normal(size=(n_spots, n_genes)), rng.random((n_spots, 2))
    priors = paper_priors(MU, THETA, M)[:n_clusters]

    def log_likelihoods(labels):
        return np.array(
            [
                naive.paper_log_likelihood(values[:, labels == k], points, MU[k], THETA[k], M[k])
                for k in range(n_clusters)
            ]
        )

    return Sampler(
        engine_input(values, points, 4)[0].all, priors, np.arange(n_genes) % n_clusters
    ), log_likelihoods


@pytest.mark.parametrize("n_moves", [0, 500])
def test_weights_equal_recomputation(n_moves):
    sampler, log_likelihoods = problem(21, 7, 3)
    rng = np.random.default_rng(1)
    for gene in rng.integers(7, size=n_moves):
        sampler.move(gene, (sampler.labels[gene] + rng.integers(1, 3)) % 3)
    np.testing.assert_allclose(sampler.log_likelihoods, log_likelihoods(sampler.labels), rtol=1e-9, atol=1e-8)
    for gene, found in enumerate(sampler.log_densities(np.arange(7)).T):
        totals = np.array(
            [log_likelihoods(np.where(np.arange(7) == gene, k, sampler.labels)).sum() for k in range(3)]
        )
        np.testing.assert_allclose(found - found[0], totals - totals[0], atol=1e-8)


def test_new_priors_replace_the_kept_scores():
    (sampler, _), (fresh, _) = problem(21, 7, 3), problem(21, 7, 3)
    sampler.log_densities(np.arange(7))
    for each in (sampler, fresh):
        each.set_priors(paper_priors(MU + np.array([0, 1, 0]), THETA, M))
    np.testing.assert_array_equal(sampler.log_densities(np.arange(7)), fresh.log_densities(np.arange(7)))


def test_long_run_frequencies_equal_enumeration():
    sampler, log_likelihoods = problem(5, 3, 2)
    states = np.array(list(product(range(2), repeat=3)))
    log_pi = np.log([0.6, 0.4])
    rng = np.random.default_rng(0)
    exact = softmax([log_likelihoods(labels).sum() + log_pi[labels].sum() for labels in states])
    visits = np.zeros(8)
    for _ in range(6000):
        sampler.sweep(log_pi, rng)
        visits[sampler.labels @ [4, 2, 1]] += 1
    assert np.ptp(exact) > 0.1
    np.testing.assert_allclose(visits / 6000, exact, atol=0.02)
