import numpy as np
from samples import counts, scales_of

from srgmm._engine.mixture.members import Members
from srgmm._engine.study.levels import count_levels
from srgmm._engine.study.preservation import coherence


def test_a_change_in_one_program_moves_no_other():
    counts = np.outer([1, 3, 10], np.random.default_rng(0).lognormal(6, 1, 100))
    counts[2, :30] *= 4
    members = Members(np.arange(40), np.repeat([0, 1], [30, 10]), np.ones(40), np.zeros(2, bool))
    levels = count_levels(counts, members)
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
