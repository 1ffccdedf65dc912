"""What a journal would send back."""

import re
from functools import partial
from io import BytesIO
from itertools import combinations
from unittest.mock import patch

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text

import srgmm as sg

MAPS = ["overview", "composite", "spatial_mean", "spatial_correlation"]
OTHERS = ["correlogram", "colocalization", "gene_correlation", "preservation", "comparison", "enrichment"]


@pytest.fixture(scope="module")
def study():
    adata = sg.datasets.simulated_study(n_samples=6, n_spots=150, n_genes=200)
    adata.obs["sample"] = adata.obs["sample"].cat.rename_categories(
        lambda x: f"WM_{x}_left hemisphere_{x[::-1]}"
    )
    sg.tl.srgmm(adata, library_key="sample")
    sg.tl.rename(adata, {"0": "Myofibroblasts at the invasive margin, WWW + MMM", "1": "B"})
    members = {f"A long name for the genes of {k}": sg.get.genes(adata, k).index for k in "01"}
    sg.tl.hallmark_enrichment(adata, gene_sets=members)
    sg.tl.colocalization(adata)
    sg.tl.preservation(adata)
    sg.tl.compare(adata, "condition", sample_key="sample")
    return adata


def drawn_texts(figure):
    with patch.object(Text, "draw", autospec=True, side_effect=Text.draw) as draw:
        figure.canvas.draw()
    texts = {call.args[0] for call in draw.call_args_list}
    return [(text, text.get_window_extent()) for text in texts if text.get_visible() and text.get_text()]


@pytest.mark.parametrize("font_size", [10, 14])
@pytest.mark.parametrize("name", [*MAPS, *OTHERS, "convergence", "model_selection"])
def test_no_text_is_clipped_or_lies_on_another(study, name, font_size):
    with mpl.rc_context({"font.size": font_size}):
        figure = getattr(sg.pl, name)(study, return_fig=True)
        texts = drawn_texts(figure)
    page = figure.bbox.padded(1)
    assert not [text for text, box in texts if not (page.contains(*box.min) and page.contains(*box.max))]
    upright = [(text, box.padded(-1)) for text, box in texts if text.get_rotation() % 90 == 0]
    assert not [(a, b) for (a, one), (b, two) in combinations(upright, 2) if one.overlaps(two)]


def test_names_of_sections_shrink_with_the_users_axes(study):
    figure, ax = plt.subplots(figsize=(1.5, 1.5))
    sg.pl.overview(study, clusters="1", ax=ax)
    names = [
        box.padded(-0.5) for text, box in drawn_texts(figure) if "hemi" in text.get_text().replace("\n", "")
    ]
    assert len(names) == 12
    assert not any(one.overlaps(two) for one, two in combinations(names, 2))


def test_sections_fill_their_panel(study):
    ax = sg.pl.overview(study, clusters="1", show=False)
    areas = [np.ptp(tiles.get_offsets(), axis=0).prod() for tiles in ax.collections]
    assert sum(areas) > 0.4 * abs(np.diff(ax.get_xlim()) * np.diff(ax.get_ylim()))


@pytest.mark.parametrize("name", MAPS)
def test_text_stays_text_and_spots_are_a_raster(study, name, tmp_path):
    figure, before = getattr(sg.pl, name)(study, clusters="0", return_fig=True), dict(mpl.rcParams)
    figure.savefig(tmp_path / "plot.svg")
    figure.savefig(pdf := BytesIO(), format="pdf")
    svg = (tmp_path / "plot.svg").read_text("utf-8")
    assert re.search("<text[^>]*>[^<]*Myofibroblasts", svg)
    assert "<image" in svg
    assert svg.count("<path") + svg.count("<use") < 100 < study.n_obs
    assert b"/FontFile2" in pdf.getvalue()
    assert b"/Type3" not in pdf.getvalue()
    assert max(map(int, re.findall(rb"/Width (\d+)", pdf.getvalue()))) > 500
    assert dict(mpl.rcParams) == before


def test_dark_is_high_in_every_scale_of_amounts(study):
    summary = partial(sg.pl.spot_summary, library_key="sample")
    for plot in (
        sg.pl.overview,
        partial(sg.pl.spatial_correlation, vmin=0),
        sg.pl.preservation,
        sg.pl.enrichment,
        summary,
    ):
        ax = plot(study, return_fig=True).axes[0]
        low, high = (ax.images or ax.collections)[0].cmap([0.0, 1.0])[:, :3].mean(axis=1)
        assert low > high + 0.3


@pytest.mark.parametrize("n_clusters", ["auto", 2])
def test_the_search_for_programs_is_one_line(study, n_clusters):
    fit = sg.tl.srgmm(study, n_clusters, library_key="sample", copy=True)
    [line] = sg.pl.convergence(fit, show=False).lines
    assert line.get_ydata().tolist() == [0, *fit.uns["srgmm"]["trace"]["log_posterior"]]
    assert line.get_ydata()[-1] == fit.uns["srgmm"]["log_posterior"]
