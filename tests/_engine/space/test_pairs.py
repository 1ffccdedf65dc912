"""Sums over pairs of spots, against the double loop."""

import naive
import numpy as np
import pytest
from fields import field, lattice
from scipy.spatial.distance import cdist

from srgmm._engine.compute.threads import Threads
from srgmm._engine.counts.residuals import sum_by
from srgmm._engine.scales import nesting
from srgmm._engine.space import pairs as module
from srgmm._engine.space.colocalization import _cross_correlogram
from srgmm._engine.space.correlogram import correlogram, jackknife
from srgmm._engine.space.folds import Folds
from srgmm._engine.space.ranges import fit_ranges

LAYOUTS = {
    "lattice": lambda rng: (lattice(20), np.zeros(400, int)),
    "3-D": lambda rng: (8 * rng.random((400, 3)), np.zeros(400, int)),
    "sections": lambda rng: (14 * rng.random((400, 2)), np.repeat([0, 1, 2], [250, 149, 1])),
}


def sample(points, sections, rng):
    depths, maps = rng.uniform(1, 4, len(points)), np.sin(rng.normal(0, 0.4, (3, points.shape[1])) @ points.T)
    maps -= (sum_by(sections, (maps * depths).T) / np.bincount(sections, depths)[:, None])[sections].T
    sums = (maps * np.sqrt(depths) + rng.normal(0, 0.5, (2, *maps.shape))).astype(np.float32)
    return Folds(sums, depths, np.zeros((2, 3)), np.zeros(3)), module.find_pairs(
        points, sections, depths, Threads()
    )


def rings(points, sections, pairs):
    steps = np.searchsorted(1.25 * pairs.spacing * 1.5 ** np.arange(20), cdist(points, points))
    return np.where((sections == sections[:, None]) & ~np.eye(len(points), dtype=bool), steps, -1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_pair_of_a_section_counts_once(layout):
    points, sections = LAYOUTS[layout](rng := np.random.default_rng(0))
    folds, pairs = sample(points, sections, rng)
    found = correlogram(folds, pairs, Threads())
    weights = (rings(points, sections, pairs) >= 0) * np.outer(folds.depths, folds.depths)
    assert found.weights[-1].sum() == pytest.approx(weights.sum())
    assert found.distances @ found.shares == pytest.approx(
        np.average(cdist(points, points), weights=weights), 0.01
    )
    assert len(pairs.first) < 0.2 * np.count_nonzero(weights)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_correlations_equal_the_double_loop(layout, monkeypatch):
    monkeypatch.setattr(module, "BLUR", 0)
    points, sections = LAYOUTS[layout](rng := np.random.default_rng(1))
    folds, pairs = sample(points, sections, rng)
    own, crossed = correlogram(folds, pairs, Threads()), _cross_correlogram(folds, pairs, Threads())
    steps, (first, second) = rings(points, sections, pairs), folds.sums.astype(float)
    for ring, found in enumerate(crossed.correlations[1:]):
        within, between = naive.ring_correlations(
            first, second, folds.depths, 1.0 * (steps == own.rings[ring])
        )
        np.testing.assert_allclose(own.correlations[-1, ring], within, atol=1e-5)
        np.testing.assert_allclose(found, between.clip(-1, 1), atol=1e-5)
    products = first @ second.T + second @ first.T
    np.testing.assert_allclose(crossed.correlations[0], naive.correlations(products), atol=1e-6)


def test_taking_distant_spots_together_hardly_moves_the_ranges(monkeypatch):
    rng, ranges = np.random.default_rng(1), []
    maps = np.array([np.log(field(45, length, rng)) for length in (2, 3, 4, 5)])
    maps -= maps.mean(axis=1, keepdims=True)
    folds = Folds(np.array([maps, maps], np.float32), np.ones(45**2), np.zeros((2, 4)), np.zeros(4))
    for blur in (module.BLUR, 0):
        monkeypatch.setattr(module, "BLUR", blur)
        pairs = module.find_pairs(lattice(45), np.zeros(45**2, int), folds.depths, Threads())
        ranges.append(fit_ranges(correlogram(folds, pairs, Threads())).length)
    assert 0 < np.abs(np.log(ranges[0] / ranges[1])).max() < 0.1


def test_errors_are_those_of_leaving_out_each_tile(monkeypatch):
    monkeypatch.setattr(module, "BLUR", 0)
    points, sections = LAYOUTS["lattice"](rng := np.random.default_rng(2))
    folds, pairs = sample(points, sections, rng)
    tiles, ring, values = pairs.tiles[pairs._leaf_of], rings(points, sections, pairs) == 2, []
    for kept in tiles != np.arange(16)[:, None]:
        values.append(
            naive.ring_correlations(*folds.sums, folds.depths, 1.0 * ring * np.outer(kept, kept))[0]
        )
    formula = np.sqrt(15 / 16 * np.square(values - np.mean(values, axis=0)).sum(axis=0))
    np.testing.assert_allclose(jackknife(correlogram(folds, pairs, Threads()).correlations)[2], formula, 1e-3)


def test_reading_the_closest_pairs_in_part_gives_the_same_curve(monkeypatch):
    points, sections, found = lattice(128), np.zeros(128**2, int), []
    for n_leaves in (2**17, 2**11):
        monkeypatch.setattr(nesting, "MOST_READ_IN_FULL", n_leaves)
        folds, pairs = sample(points, sections, np.random.default_rng(3))
        curve = correlogram(folds, pairs, Threads())
        found.append([np.interp([1, 2, 10], curve.distances, x) for x in curve.correlations[-1].T])
    assert pairs.n_leaves < 2 * 2**11
    np.testing.assert_allclose(*found, atol=0.12)
