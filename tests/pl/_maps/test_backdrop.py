import dask.array as da
import numpy as np
import pytest
from layouts import add_result, hexagonal, tissue

import srgmm as sg
from srgmm.pl._maps.backdrop import to_rgb

GRAY = np.linspace(0, 1, 600).reshape(20, 30)
COLOR = np.dstack([GRAY, GRAY[::-1], GRAY[:, ::-1]])
IMAGES = {
    "16 bits": ((300 + 3000 * GRAY).astype(np.uint16), GRAY),
    "signed": ((2000 * GRAY - 1000).astype(np.int32), GRAY),
    "floats above 1": (5e4 * GRAY, GRAY),
    "one channel last": (GRAY[..., None], GRAY),
    "one channel first": (900 * GRAY[None], GRAY),
    "a mask": (GRAY > 0.5, GRAY > 0.5),
    "with gaps": (np.where(GRAY > 0, GRAY, np.nan), GRAY),
    "bytes as floats": (255 * COLOR, COLOR),
    "channels first": (np.moveaxis(COLOR, -1, 0), COLOR),
    "with alpha": (np.dstack([COLOR, GRAY]), COLOR),
    "many channels": (4000 * np.stack([*np.moveaxis(COLOR, -1, 0), *[GRAY] * 5]), COLOR),
    "lazy": (da.from_array(COLOR), COLOR),
}


@pytest.mark.parametrize("name", IMAGES)
def test_any_image_can_be_seen(name):
    stored, expected = IMAGES[name]
    np.testing.assert_allclose(to_rgb(stored), np.atleast_3d(expected) * np.ones(3), atol=0.01)


@pytest.mark.parametrize(
    "factors", [{"tissue_hires_scalef": np.array([0.5])}, {"tissue_hires_scalef": "0.5"}, {"hires": [[0.5]]}]
)
def test_scale_factors_as_r_saves_them(factors):
    adata = add_result(tissue(hexagonal()))
    adata.uns["spatial"] = {"slide": {"images": {"hires": COLOR}, "scalefactors": factors}}
    ax = sg.pl.spatial_mean(adata, clusters=0, show=False)
    np.testing.assert_array_equal(ax.collections[0].get_offsets(), hexagonal() / 2)


def test_an_image_that_cannot_be_placed_is_not_dropped_silently():
    adata = add_result(tissue(hexagonal()))
    adata.uns["spatial"] = {"slide": {"images": {"hires": COLOR}}}
    with pytest.warns(UserWarning, match="tissue_hires_scalef"):
        assert not sg.pl.spatial_mean(adata, clusters=0, show=False).images
