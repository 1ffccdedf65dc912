"""Plots go by family, and the table of programs stays in the order of the labels."""

import re
from itertools import combinations

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from samples import with_families

import srgmm as sg

ORDER = list("0351426")


@pytest.fixture(scope="module")
def fitted():
    return with_families()


@pytest.fixture
def related(fitted):
    return fitted.copy()


def labels_of(axes):
    return [re.search(r"\d+", ax.get_title())[0] for ax in axes]


def headings_of(figure):
    return [text.get_text() for text in figure.texts]


def framed(figure):
    figure.canvas.draw()
    frames = [patch.get_window_extent() for patch in figure.artists if not patch.get_fill()]
    centers = {ax: ax.bbox.get_points().mean(axis=0) for ax in figure.axes[:-1]}
    return ["".join(labels_of(ax for ax in centers if frame.contains(*centers[ax]))) for frame in frames]


@pytest.mark.parametrize("name", ["overview", "spatial_mean", "correlogram"])
def test_members_stand_together_unless_an_order_is_asked_for(related, name):
    plot = getattr(sg.pl, name)
    assert labels_of(plot(related, show=False)) == ORDER
    assert labels_of(plot(related, clusters=[5, 1, 0], show=False)) == list("510")


def test_the_enrichment_goes_by_family(related):
    sg.tl.hallmark_enrichment(related, gene_sets={f"set {k}": sg.get.genes(related, k).index for k in ORDER})
    assert [tick.get_text() for tick in sg.pl.enrichment(related, show=False).get_xticklabels()] == ORDER


def test_the_table_stays_in_the_order_of_the_arrays(related):
    programs = sg.get.programs(related)
    assert list(programs.index) == list(related.var["srgmm"].cat.categories)
    assert [k for _, own in programs.groupby("family", sort=False) for k in own.index] == ORDER


def test_a_frame_holds_a_family_and_goes_on_in_the_next_row(related):
    figure = sg.pl.overview(related, ncols=4, return_fig=True)
    assert framed(figure) == ["035", "1", "4"]
    assert [text.split(":")[0] for text in headings_of(figure)] == [
        "Family 0",
        "Family 1",
        "Family 1, continued",
    ]


def test_only_relatives_that_are_drawn_get_a_frame(related):
    assert framed(sg.pl.overview(related, clusters=[5, 3, 1], return_fig=True)) == ["53"]
    assert framed(sg.pl.overview(related, clusters=[0, 1, 2], return_fig=True)) == []


def test_a_heading_has_each_name_once(related):
    clusters = related.uns["srgmm"]["clusters"]
    clusters["name"] = ["T cell (CD4)", "A, B", "C, D", "T cell (CD8A)", "Fibroblast", "B cell", "E, F"]
    clusters["kind"] = ["cell type", "unknown", "unknown", *["cell type"] * 3, "unknown"]
    figure = sg.pl.overview(related, ncols=7, return_fig=True)
    assert headings_of(figure) == ["Family 0: Lymphocyte", "Family 1: A, B · Fibroblast"]
    sg.tl.rename(related, {"3": "Killers (mine)", "5": None})
    assert headings_of(sg.pl.overview(related, return_fig=True))[0] == "Family 0: T cell · Killers (mine)"


def test_a_technical_program_leaves_its_frame_and_comes_last(related):
    related.uns["srgmm"]["clusters"]["kind"] = ["technical", *["unknown"] * 6]
    figure = sg.pl.overview(related, ncols=7, return_fig=True)
    assert labels_of(figure.axes[:-1]) == list("3514260")
    assert framed(figure) == ["35", "14"]


def test_in_the_users_axes_the_family_is_under_the_tile(related):
    figure, axes = plt.subplots(1, 3)
    sg.pl.overview(related, clusters=[0, 3, 2], ax=axes)
    assert [ax.texts[0].get_text().endswith("Family 0") for ax in axes] == [True, True, False]
    assert not figure.artists


def test_without_families_the_overview_is_a_plain_grid(related):
    clusters = related.uns["srgmm"]["clusters"]
    clusters["family"] = clusters.index
    alone = sg.pl.overview(related, return_fig=True)
    del clusters["family"]
    older = sg.pl.overview(related, return_fig=True)
    assert labels_of(alone.axes[:-1]) == labels_of(older.axes[:-1]) == sorted(ORDER)
    assert not alone.artists
    np.testing.assert_array_equal(alone.get_size_inches(), older.get_size_inches())


@pytest.mark.parametrize("font_size", [10, 14])
def test_long_headings_stay_in_their_frames(related, font_size):
    sg.tl.rename(related, {k: f"Myofibroblasts at the invasive margin, WWW $a_$ {k}" for k in "0314"})
    with mpl.rc_context({"font.size": font_size}):
        figure = sg.pl.overview(related, ncols=2, return_fig=True)
        figure.canvas.draw()
    bands = [patch.get_window_extent() for patch in figure.artists if patch.get_fill()]
    for band, heading in zip(bands, figure.texts, strict=True):
        assert all(band.contains(*corner) for corner in heading.get_window_extent().corners())
        assert all(figure.bbox.contains(*corner) for corner in band.corners())
    texts = [text.get_window_extent() for ax in figure.axes[:-1] for text in (ax.title, *ax.texts)]
    assert not [pair for pair in combinations([*bands, *texts], 2) if pair[0].overlaps(pair[1])]
