import numpy as np
import pytest
from samples import counts, scales_of

from srgmm._engine.compute.false_discovery import adjust
from srgmm._engine.counts.panels import Panels
from srgmm._engine.mixture.members import Members
from srgmm._engine.study.attribution import Attribution
from srgmm._engine.study.levels import sample_levels
from srgmm._engine.study.linear import Contrasts, estimate, moderate
from srgmm._engine.study.preservation import coherence


def test_a_change_in_one_program_moves_no_other():
    counts = np.outer([1, 3, 10], np.random.default_rng(0).lognormal(6, 1, 100))
    counts[2, :30] *= 4
    members = Members(np.arange(40), np.repeat([0, 1], [30, 10]), np.ones(40), np.zeros(2, bool))
    panels = Panels(np.arange(3), np.ones(3), counts.sum(axis=1), counts, counts > 0, counts < 0, True)
    levels = sample_levels(panels, members, Attribution(members, np.ones(2), np.ones(100))).values
    np.testing.assert_allclose(levels - levels[0], [[0, 0], [0, 0], [2, 0]], atol=1e-3)


def test_coherence_is_the_mean_correlation():
    data, sets = scales_of(counts())[3].coefficients, np.array([[0, 3, 7, 20], [1, 2, 3, 4]])
    y = data.to_dense().T * (data.sizes**-0.25)[data.bands, None]
    y, signs = y / np.linalg.norm(y, axis=0), np.array([[1, 1, 1, 1], [1, -1, 1, -1.0]])
    formula = [
        ((y[:, x] * s).T @ (y[:, x] * s))[np.triu_indices(4, 1)].mean()
        for x, s in zip(sets, signs, strict=True)
    ]
    np.testing.assert_allclose(coherence(data, sets, signs), formula, atol=1e-6)


def test_the_moderated_t_is_limmas():
    """The numbers are those of `eBayes(lmFit(...))` in limma 3.54."""
    values = np.random.default_rng(0).normal(size=(8, 5)).round(2) * [0.2, 0.5, 1, 2, 4]
    contrasts = Contrasts(np.repeat([0, 1], 4), np.array([[0, 0, 0, 1, 0, 1, 1, 1.0]]).T, 0)
    found = estimate(values, 0 * values, np.empty((8, 0)), 0, contrasts)
    np.testing.assert_allclose(
        found.effects[1] / found.errors[1], [0.319778, 0.980424, -0.281789, 0.621071, 1.212987], atol=1e-5
    )
    n_free = moderate(*np.transpose([contrasts.variance(x, np.ones(8)) for x in values.T]))[1]
    np.testing.assert_allclose(n_free, 5.867179, atol=1e-5)


@pytest.mark.parametrize("sizes", [[2, 2], [2, 14], [2] * 8])
def test_small_groups_seldom_have_a_hit(sizes):
    rng, groups, hits = np.random.default_rng(0), np.repeat(range(len(sizes)), sizes), []
    nothing = np.empty((len(groups), 0))
    for values in rng.standard_t(6, (150, len(groups), 6)) * rng.lognormal(0, 0.4, (150, 1, 6)):
        found = estimate(values, 0 * values, nothing, 0, Contrasts(groups, nothing, None))
        hits.append(adjust(found.pvalues.ravel()).min() < 0.05)
    assert np.mean(hits) <= 0.1
