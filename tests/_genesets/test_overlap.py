import numpy as np
import pytest
from scipy.stats import fisher_exact, hypergeom

from srgmm._genesets._overlap import abundance_strata, overlap_tests


def random_tests(seed, n_strata):
    rng = np.random.default_rng(seed)
    strata = rng.permutation(np.arange(300) % n_strata)
    members = rng.random(300) < 0.3
    marks = [
        rng.random(300) < np.where(members, p, q) for p, q in [(0, 0), (0, 0.2), *rng.random((12, 2)), (1, 0)]
    ]
    sets = {f"{i:02}": set(map(str, np.flatnonzero(own))) for i, own in enumerate(marks)}
    cluster = {str(gene): str(gene) for gene in np.flatnonzero(members)}
    found = overlap_tests({"0": cluster}, sets, {str(gene): own for gene, own in enumerate(strata)})
    return strata, members, zip(marks, found.sort_values("term").itertuples(), strict=True)


@pytest.mark.parametrize("n_strata", [2, 7, 40])
def test_the_tail_is_that_of_a_sum_of_hypergeometric_counts(n_strata):
    strata, members, rows = random_tests(n_strata, n_strata)
    for marked, row in rows:
        chances, agreeing, disagreeing = np.ones(1), 0, 0
        for own in (strata == stratum for stratum in range(n_strata)):
            n, m, k = own.sum(), members[own], marked[own]
            chances = np.convolve(chances, hypergeom.pmf(np.arange(n + 1), n, k.sum(), m.sum()))
            agreeing += (m & k).sum() * (~m & ~k).sum() / n
            disagreeing += (m & ~k).sum() * (~m & k).sum() / n
        assert row.pval == pytest.approx(chances[(members & marked).sum() :].sum(), rel=1e-9, abs=0)
        assert not disagreeing or row.odds_ratio == pytest.approx(agreeing / disagreeing)
    assert row.pval < 1e-40


def test_one_stratum_is_fisher():
    _, members, rows = random_tests(0, 1)
    for marked, row in rows:
        table = [[(m & k).sum() for k in (marked, ~marked)] for m in (members, ~members)]
        assert row.pval == pytest.approx(fisher_exact(table, "greater").pvalue, rel=1e-9, abs=0)


@pytest.mark.parametrize("n_genes", [1, 30, 300, 20_000])
def test_strata_follow_abundance_and_keep_ties_together(n_genes):
    values = np.random.default_rng(0).lognormal(2, 2, n_genes).round()
    strata = np.array(list(abundance_strata(dict(enumerate(values))).values()))
    order = np.argsort(-values)
    assert (np.diff(strata[order]) >= 0).all()
    assert not np.diff(strata[order])[np.diff(values[order]) == 0].any()
    assert min(n_genes // 40, 25) <= strata.max() + 1 <= min(50, max(n_genes // 20, 1))
