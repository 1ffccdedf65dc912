import numpy as np
import pytest
from layouts import hexagonal, square

from srgmm.pl import _spot_statistics
from srgmm.pl._spot_statistics import spot_statistics


def test_equals_the_naive_formula(monkeypatch):
    monkeypatch.setattr(_spot_statistics, "_BLOCK_VALUES", 70)
    rng = np.random.default_rng(0)
    values, xy = rng.normal(5, size=(60, 10)), rng.random((60, 2))
    sections = rng.permutation(np.repeat([0, 1, 2], [30, 26, 4]))
    pairwise, expected = np.corrcoef(values), []
    for spot in range(60):
        distances = np.linalg.norm(xy - xy[spot], axis=1)
        near = [other for other in np.argsort(distances) if sections[other] == sections[spot]][1:9]
        expected.append(np.average(pairwise[spot, near], weights=1 / distances[near]))
    np.testing.assert_allclose(
        spot_statistics(values, xy, sections), [values.mean(1), values.std(1), expected]
    )


@pytest.mark.parametrize("xy", [square(), hexagonal()])
def test_ties_do_not_depend_on_row_order(xy):
    values, sections = np.random.default_rng(0).normal(size=(144, 5)), np.zeros(144, dtype=int)
    backwards = spot_statistics(values[::-1], xy[::-1], sections)
    np.testing.assert_allclose(backwards[:, ::-1], spot_statistics(values, xy, sections))


def test_duplicate_constant_and_lone_spots():
    values = np.random.default_rng(0).normal(size=(30, 5))
    values[3] = 0.1
    xy = np.vstack([np.zeros((14, 2)), square(4)])
    correlation = spot_statistics(values, xy, np.repeat([0, 1], [29, 1]))[2]
    assert np.flatnonzero(~np.isfinite(correlation)).tolist() == [3, 29]
