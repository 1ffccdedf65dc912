import naive
import numpy as np
import pytest
from samples import engine_input

from srgmm._engine.covariance.likelihood import Factors, Mixture, Query, gene_sums
from srgmm._engine.covariance.priors import kernel_priors, paper_priors

RNG = np.random.default_rng(0)
POINTS, VALUES, LABELS = RNG.random((37, 2)), RNG.normal(0.4, 1.3, (37, 21)), np.arange(21) % 2
GAINS, LOADINGS = RNG.uniform(0.5, 2, (2, 2, 21))
KERNELS, STRENGTHS = np.array([[1, 0.5, 3, 1.5], [2, 0.01, 2, 2]]), np.array([8.0, 300])


@pytest.fixture(scope="module")
def tissue():
    tissue, geometry = engine_input(VALUES, POINTS, 6)
    return tissue.all.shards[0], geometry.points


def adaptive(kappa):
    priors = kernel_priors(KERNELS, STRENGTHS, np.full(2, kappa), 6)
    return Mixture.of_labels(priors, LABELS)._replace(gains=GAINS, loadings=LOADINGS)


def naive_adaptive(points, genes, k, kappa):
    scales = GAINS[k, genes], LOADINGS[k, genes]
    return naive.adaptive_log_likelihood(
        VALUES[:, genes], points, *scales, KERNELS[k], STRENGTHS[k], kappa, 6
    )


def scores(blocks, mixture, weights):
    query = Query.of(mixture, weights)
    return query.answer(*gene_sums(blocks, mixture, query)[1:], blocks.n_spots).log_density


@pytest.mark.parametrize(
    ("mu", "theta", "m"), [(0.3, (1, 2, 0.5), 6), (-2, (30, 1e-3, 2), 3), (0, (0.1, 50, 3), 2)]
)
def test_paper_likelihood_is_a_product_of_multivariate_t(tissue, mu, theta, m):
    priors = paper_priors(np.full(2, mu), np.array([theta, theta]), np.array([m, 6]))
    expected = naive.paper_log_likelihood(VALUES[:, LABELS == 0], POINTS, mu, theta, m)
    assert Factors(tissue[0], Mixture.of_labels(priors, LABELS)).log_likelihoods[0] == pytest.approx(
        expected, rel=1e-10
    )


@pytest.mark.parametrize("kappa", [2.5, np.inf])
def test_adaptive_likelihood_is_a_product_of_multivariate_t(tissue, kappa):
    expected = [naive_adaptive(tissue[1], k == LABELS, k, kappa) for k in range(2)]
    np.testing.assert_allclose(Factors(tissue[0], adaptive(kappa)).log_likelihoods, expected, rtol=1e-9)


@pytest.mark.parametrize("kappa", [2.5, np.inf])
@pytest.mark.parametrize("gene", [0, 19])
def test_adaptive_gibbs_weights_equal_recomputation(tissue, kappa, gene):
    found, is_gene = scores(tissue[0], adaptive(kappa), np.ones(21)), np.arange(21) == gene
    for k in range(2):
        inside, outside = (
            naive_adaptive(tissue[1], x, k, kappa)
            for x in ((k == LABELS) | is_gene, (k == LABELS) & ~is_gene)
        )
        assert found[k, gene] == pytest.approx(inside - outside, rel=1e-8)


def test_the_noise_that_a_spot_lacks_is_as_a_gene_seen_there_alone(tissue):
    lacking, priors = np.append(np.linspace(0, 2, 37), 0), adaptive(2.5).priors[:1]
    floored = Factors(tissue[0]._replace(noise=lacking), Mixture.of_labels(priors, np.zeros(21, int)))
    padded, _ = engine_input(np.hstack([VALUES, np.diag(np.sqrt(21 * lacking[:-1]))]), POINTS, 6)
    mixture = Mixture.of_labels(priors, np.zeros(58, int))._replace(loadings=1.0 * (np.arange(58) < 21)[None])
    expected = Factors(padded.all.shards[0], mixture).regressions(0)
    np.testing.assert_allclose(np.column_stack(floored.regressions(0)), np.column_stack(expected), atol=1e-9)


def test_a_weight_of_two_is_the_gene_twice():
    tissue, _ = engine_input(VALUES[:, [0, 0, 1]], POINTS, 6)
    mixture = Mixture.of_labels(adaptive(2.5).priors[:1], np.zeros(3, int))
    twice, doubled = (
        Factors(tissue.all.shards[0], mixture._replace(membership=np.array([x])))
        for x in ([1.0, 1, 1], [2.0, 0, 1])
    )
    assert doubled.log_likelihoods == pytest.approx(twice.log_likelihoods, rel=1e-12)


def test_gibbs_weights_of_weighted_and_shared_genes(tissue):
    weights, shares = np.linspace(0.2, 1, 21), np.random.default_rng(1).dirichlet([1, 1], 21).T
    mixture = adaptive(2.5)._replace(membership=shares * weights)

    def with_gene(amount):
        membership = mixture.membership.copy()
        membership[:, 4] = amount
        return Factors(tissue[0], mixture._replace(membership=membership)).log_likelihoods

    np.testing.assert_allclose(
        scores(tissue[0], mixture, weights)[:, 4], with_gene(weights[4]) - with_gene(0), rtol=1e-9
    )
