import naive
import numpy as np
import pytest
from layouts import hexagonal, square

from srgmm._engine.compute.threads import Threads
from srgmm._engine.tissue.geometry import Outline

RNG = np.random.default_rng(0)
LAYOUTS = {
    "scattered": RNG.random((150, 2)),
    "3-D": RNG.random((90, 3)),
    "square": square(11),
    "hexagonal": hexagonal(12),
    "line": np.column_stack([np.arange(40.0), np.zeros(40)]),
}


def geometry(points, sections=None, tie_break=None):
    sections = np.zeros(len(points), int) if sections is None else sections
    return Outline(points, sections, tie_break, Threads()).geometry(7)


@pytest.mark.parametrize("points", LAYOUTS.values(), ids=LAYOUTS)
def test_equals_brute_force(points):
    found, (order, neighbors) = geometry(points), naive.order_and_neighbors(points, 7)
    assert found.order.tolist() == order
    assert {spot: row[row >= 0].tolist() for spot, row in enumerate(found.neighbors)} == neighbors


@pytest.mark.parametrize("n", [1, 2, 16, 17, 32, 33, 500])
@pytest.mark.parametrize("shape", [(40, 23), (9, 12, 7)], ids=["2-D", "3-D"])
def test_each_run_of_the_nested_order_is_sorted_along_its_widest_axis(shape, n):
    lattice = np.indices(shape).reshape(len(shape), -1).T * 1.0
    points = np.random.default_rng(n).permutation(lattice)[:n]
    expected, n_runs = list(range(n)), 1
    while n_runs < n:
        for run in range(n_runs):
            start, stop = run * n // n_runs, (run + 1) * n // n_runs
            axis = np.ptp(points[expected[start:stop]], axis=0).argmax()
            expected[start:stop] = sorted(expected[start:stop], key=lambda i: (points[i, axis], *points[i]))
        n_runs *= 2
    assert Outline(points, np.zeros(n, int), None, Threads()).nested.tolist() == expected


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("name", ["square", "hexagonal"])
@pytest.mark.parametrize("seed", range(3))
def test_ties_do_not_depend_on_rows_units_or_origin(name, dtype, seed):
    rng, points = np.random.default_rng(seed), LAYOUTS[name]
    rows, unit = rng.permutation(len(points)), 10 ** rng.uniform(-4, 4)
    expected = geometry(points)
    moved = geometry(((points[rows] + rng.normal(0, 20, 2)) * unit).astype(dtype).astype(float))
    np.testing.assert_array_equal(rows[moved.order], expected.order)
    np.testing.assert_array_equal(rows[moved.path], expected.path)
    np.testing.assert_array_equal(
        np.where(moved.neighbors < 0, -1, rows[moved.neighbors]), expected.neighbors[rows]
    )
    assert moved.unit == pytest.approx(expected.unit * unit, rel=1e-4)


def test_neighbors_stay_in_their_section():
    sections = np.arange(150) % 3
    found = geometry(LAYOUTS["scattered"], sections)
    spots, slots = np.nonzero(found.neighbors >= 0)
    np.testing.assert_array_equal(sections[found.neighbors[spots, slots]], sections[spots])
    np.testing.assert_array_equal(found.ranks[sections == 1], geometry(LAYOUTS["scattered"][1::3]).ranks)
