import numpy as np
import pytest
from fields import rims
from samples import fit

import srgmm as sg
from srgmm.pl._maps import panel


@pytest.fixture(scope="module")
def fitted():
    return fit(rims(0), "auto")


@pytest.mark.parametrize("as_pixels", [False, True])
def test_each_spot_has_the_colour_of_its_program(fitted, as_pixels, monkeypatch):
    monkeypatch.setattr(panel, "_MOST_TILES", 10 if as_pixels else 10**6)
    core, rim = fitted.var["srgmm"].iloc[[0, 25]]
    ax = sg.pl.composite(fitted, clusters=[core, rim], palette=["red", "blue"], show=False)
    colors = ax.images[0].get_array().reshape(-1, 4) if as_pixels else ax.collections[0].get_facecolors()
    colors = colors[colors[:, 3] > 0]
    tints = colors[:, 0] - colors[:, 2]
    scores = fitted.obsm["srgmm_scores"][:, [int(core), int(rim)]] > 1
    np.testing.assert_allclose([(tints > 0.3).mean(), (tints < -0.3).mean()], scores.mean(axis=0), atol=0.04)
    if not as_pixels:
        assert tints[scores[:, 0]].mean() > 0.7 > -0.7 > tints[scores[:, 1]].mean()
        assert np.abs(tints[~scores.any(axis=1)]).mean() < 0.02
    assert [text.get_text()[0] for text in ax.get_legend().get_texts()] == [core, rim]


def test_every_colour_is_a_tint_of_one_in_the_legend(fitted):
    ax = sg.pl.composite(fitted, clusters=range(3), palette=["red", "lime", "blue"], show=False)
    ranked = np.sort(ax.collections[0].get_facecolors()[:, :3], axis=1)
    np.testing.assert_allclose(ranked[:, 0], ranked[:, 1], atol=1e-6)


def test_the_legend_is_within_the_figure(fitted):
    figure = sg.pl.composite(fitted, return_fig=True)
    figure.canvas.draw()
    assert figure.axes[0].get_legend().get_window_extent().x1 <= figure.bbox.x1


def test_too_few_colours(fitted):
    with pytest.raises(ValueError, match="1 colours for 4 clusters"):
        sg.pl.composite(fitted, palette=["red"])


def test_each_program_has_its_own_scale_of_rho_unless_one_is_given(fitted):
    own = [ax.collections[0].get_clim()[1] for ax in sg.pl.spatial_correlation(fitted, show=False)]
    np.testing.assert_allclose(own, fitted.obs.filter(like="correlation").quantile(0.997))
    assert (
        len({ax.collections[0].get_clim() for ax in sg.pl.spatial_correlation(fitted, vmax=1, show=False)})
        == 1
    )
