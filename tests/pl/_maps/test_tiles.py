import numpy as np
import pytest
from layouts import hexagonal, square
from matplotlib.path import Path
from scipy.spatial import KDTree

from srgmm.pl._maps.tiles import tile


@pytest.mark.parametrize("angle", [0, 0.3, np.pi / 2])
@pytest.mark.parametrize(("lattice", "n_sides"), [(square, 4), (hexagonal, 6)])
def test_lattices_are_covered_exactly_once(lattice, n_sides, angle):
    xy = 100 * lattice() @ np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    corners = tile(np.vstack([xy, xy]))
    probes = xy.mean(axis=0) + np.random.default_rng(0).uniform(-200, 200, (300, 2))
    assert len(corners) == n_sides
    assert (sum(Path(corners + centre).contains_points(probes) for centre in xy) == 1).all()


def test_scattered_cells_cover_most_of_the_area():
    xy = np.random.default_rng(0).random((2000, 2))
    radius = np.linalg.norm(tile(xy), axis=1).mean()
    distances, _ = KDTree(xy).query(square(40) / 40)
    assert (distances < radius).mean() == pytest.approx(0.75, abs=0.05)


@pytest.mark.parametrize("xy", [np.zeros((3, 2)), np.eye(2)])
def test_few_positions(xy):
    assert np.ptp(tile(xy)) > 0
