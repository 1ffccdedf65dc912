import numpy as np
import pandas as pd
import pytest
from layouts import add_result, two_sections

import srgmm as sg


@pytest.fixture
def adata(monkeypatch):
    adata = add_result(two_sections(), library_key="piece")
    values = pd.Series(np.where(adata.obs["piece"] == "b", -0.25, np.nan), adata.obs_names)
    values["spot200"] = 1
    monkeypatch.setattr(sg.get, "correlation", lambda *_, key: values, raising=False)
    return adata


@pytest.mark.parametrize("spot", ["spot200", 200, np.int64(200), -88])
def test_spot_is_ringed_in_its_section_alone(adata, spot):
    axes = sg.pl.spatial_correlation(adata, spot=spot, show=False)
    assert [ax.get_title()[0] for ax in axes] == ["b"] * 3
    np.testing.assert_array_equal(axes[0].lines[0].get_xydata(), adata.obsm["spatial"][[200]])
    assert axes[0].collections[0].get_clim() == (-0.25, 0.25)


def test_unplaced_spot(adata):
    adata.obsm["spatial"][200] = np.nan
    with pytest.raises(ValueError, match="Choose another `spot`"):
        sg.pl.spatial_correlation(adata, spot=200)


def test_on_and_off_look_different_unless_a_colour_map_is_given():
    reference = sg.tl.srgmm(sg.datasets.simulated_tissue(n_spots=600, n_genes=200), copy=True)
    rho, scores = reference.obs["srgmm_correlation_0"], sg.get.scores(reference)["0"]
    tiles = sg.pl.spatial_correlation(reference, clusters="0", show=False).collections[0]
    np.testing.assert_allclose(np.abs(tiles.get_array()), rho)
    red, _, blue, _ = tiles.to_rgba(tiles.get_array()).T
    is_dark = rho > rho.quantile(0.75)
    assert (
        (red > blue)[is_dark & (scores > 0)].mean() > 0.9 > 0.1 > (red > blue)[is_dark & (scores < 0)].mean()
    )
    plain = sg.pl.spatial_correlation(reference, clusters="0", cmap="viridis", show=False).collections[0]
    np.testing.assert_allclose(plain.get_array(), rho)
    assert plain.get_clim()[0] == 0
