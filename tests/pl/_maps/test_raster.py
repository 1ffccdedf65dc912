import numpy as np
import pytest
from layouts import square

from srgmm.pl._maps.raster import Raster
from srgmm.pl._maps.tiles import tile


def test_a_cell_is_a_disc_with_its_own_value():
    xy, angles = np.array([[0.0, 0], [10, 0], [10, 6]]), np.linspace(0, 2 * np.pi, 16)
    image = Raster(xy, np.column_stack([np.cos(angles), np.sin(angles)]), 0.05).image(
        np.array([1, 2, np.nan])
    )
    for value in (1, 2):
        assert (image == value).sum() * 0.05**2 == pytest.approx(np.pi, rel=0.02)
    assert np.isfinite(image).sum() == ((image == 1) | (image == 2)).sum()
    assert image[20, 20] == 1


def test_small_spots_are_averaged_and_leave_no_gap():
    xy = square(200)
    values = xy[:, 0] + 100 * (-1) ** xy.sum(axis=1)
    raster = Raster(xy, tile(xy), 10)
    image = raster.image(values)
    assert image.shape == (21, 21)
    np.testing.assert_allclose(image[:20, :20], np.tile(4.5 + 10 * np.arange(20), (20, 1)), atol=1e-4)


def test_the_tile_of_very_many_spots_is_that_of_a_few():
    np.testing.assert_allclose(np.ptp(tile(3 * square(600)), axis=0), 3)
