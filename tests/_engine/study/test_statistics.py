import numpy as np
import pytest
from samples import counts, scales_of
from scipy.spatial.distance import cdist
from srgmm._engine.study.ranges import pair_sums, ranges

import srgmm as sg
from srgmm._engine.compute.threads import Threads
from srgmm._engine.mixture.members import Members
from srgmm._engine.study.levels import count_levels
from srgmm._engine.study.preservation import coherence


def test_pair_sums_equal_the_double_loop():
    rng = np.random.default_rng(0)
    points = rng.permutation(np.indices((12, 9)).reshape(2, -1).T)[:70] * 2.0
    maps, roots, edges = rng.normal(size=(70, 2)), rng.uniform(1, 2, 70), np.array([1e-9, 2.5, 5, 11])
    distances, weights = cdist(points, points), np.outer(roots, roots)
    fields = [weights**2, weights**2 * distances, *(weights * np.outer(x, x) for x in maps.T)]
    formula = [
        [
            field[(distances > a) & (distances <= b)].sum()
            for a, b in zip(edges, [*edges[1:], 99], strict=True)
        ]
        for field in fields
    ]
    np.testing.assert_allclose(pair_sums(maps, roots, points, 1.0, edges), formula, atol=1e-7)


@pytest.mark.parametrize("scale", [0.5, 1])
@pytest.mark.parametrize("nugget", [0.1, 4])
def test_the_range_is_that_of_the_kernel_at_any_noise(scale, nugget):
    fields = sg.datasets.simulate(30, n_spots=1500, kernel="gaussian", scale=scale, nugget=nugget)
    zeros, maps = np.zeros(1500, int), fields.X - fields.X.mean(axis=0)
    found = ranges(maps, np.ones(1500), fields.obsm["spatial"], zeros, zeros, 0.2, Threads())
    assert np.median(found) == pytest.approx(scale, rel=0.15)


def test_noise_has_no_range():
    rng, zeros = np.random.default_rng(0), np.zeros(900, int)
    found = ranges(
        rng.normal(size=(900, 100)), np.ones(900), rng.random((900, 3)), zeros, zeros, 0.08, Threads()
    )
    assert np.isnan(found).mean() > 0.95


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
