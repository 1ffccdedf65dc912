"""A level is the part of a spot's counts that is due to its program."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from fields import lattice
from nulls import joined_strips
from samples import fit
from scipy.optimize import isotonic_regression

import srgmm as sg
from srgmm._engine.study.calibration import calibrate


@pytest.fixture(scope="module")
def planted():
    """In a disc, a program is 10% of the counts on day 2, 1% on day 1 and none on day 0.

    Twenty of its genes are its own. Twenty others are expressed everywhere, and get a fifth of its counts.
    """
    rng, points = np.random.default_rng(0), np.tile(lattice(30), (3, 1))
    days, is_inside = np.repeat([2, 0, 1], 900), np.hypot(*(points - 15).T) < 8
    due = np.repeat([0.04, 0.01, 0], [20, 20, 160])
    others = np.repeat([0, 0.001, 0.98 / 160], [20, 20, 160])
    activity = (is_inside * np.array([0, 0.01, 0.1])[days])[:, None]
    adata = ad.AnnData(rng.poisson(2000 * (activity * due + (1 - activity) * others)).astype(np.float32))
    adata.obsm["spatial"], adata.obs["inside"] = points, is_inside
    adata.obs["day"] = pd.Categorical.from_codes(days, ["before", "day 1", "after"])
    return fit(adata, "auto", library_key="day")


def test_a_tenth_reads_as_a_tenth_and_off_as_nothing(planted):
    assert planted.var["srgmm"].iloc[:40].eq("0").all()
    means = (
        sg.get.scores(planted, "level")["0"]
        .groupby([planted.obs["inside"], planted.obs["day"]], observed=True)
        .mean()
    )
    assert means[True, "after"] == pytest.approx(1000, rel=0.1)
    assert means[True, "day 1"] == pytest.approx(100, rel=0.1)
    assert max(means[False].max(), means[True, "before"]) < 3


def test_a_projection_where_the_program_is_off_reads_next_to_nothing(planted):
    before = planted[planted.obs["day"] != "after"].copy()
    before = before[~before.obs["inside"]].copy()
    before.X[::50, :20] = 1  # strays
    sg.tl.project(before, planted)
    assert sg.get.scores(before, "level")["0"].mean() < 10


def test_the_levels_of_a_spot_never_exceed_it():
    rng = np.random.default_rng(0)
    types = rng.integers(4, size=(1600, 1))
    rates = np.where(np.arange(40) // 10 == types, 0.8, 0.01)
    adata = ad.AnnData(rng.poisson(rates).astype(np.float32), obsm={"spatial": rng.random((1600, 2))})
    totals = sg.get.scores(fit(adata[adata.X.sum(axis=1) > 0], 4), "level").sum(axis=1)
    assert 9000 < totals.median() <= totals.max() <= 10_000


def test_sharp_programs_of_tissue_have_no_higher_floor_than_their_genes(real_data):
    from levels import floors

    adata = fit(ad.read_h5ad(real_data / "xenium_human_breast_crop.h5ad"), "auto")
    found = floors(adata, sg.get.scores(adata))
    assert len(found) > 10
    assert (found["level"] / found["genes"]).median() < 1.3
    assert sg.get.scores(adata, "level").sum(axis=1).max() <= 10_000


def test_one_changed_program_of_a_panel_makes_no_other_a_hit(real_data):
    adata = fit(ad.read_h5ad(real_data / "xenium_human_breast_crop.h5ad"), "auto")
    adata.obs["strip"] = pd.qcut(adata.obsm["spatial"][:, 0], 5, labels=False).astype(str)
    study = joined_strips(adata, adata.var["srgmm"] == "0", np.random.default_rng(0))
    sg.tl.project(study, adata, library_key="section")
    sg.tl.compare(study, "half", pair_key="strip", reference="plain")
    tests = sg.get.comparison(study, measure="level").set_index("cluster")
    assert tests.index[tests["pval_adj"] < 0.05].tolist() == ["0"]
    assert tests.loc["0", "effect"] == pytest.approx(-2, abs=0.3)


def test_the_calibration_is_the_isotonic_regression():
    rng = np.random.default_rng(0)
    scores, depths = np.sort(rng.normal(size=20_000)), rng.uniform(50, 150, 20_000)
    sums = rng.poisson(depths * np.maximum(scores, 0) ** 2 / 10)
    naive = isotonic_regression(sums / depths, weights=depths).x * depths.sum() / sums.sum()
    found = calibrate(scores, sums, depths)
    assert np.abs(found - naive).mean() < 0.03
    assert found[scores < -0.1].max() == 0
    assert np.average(found, weights=depths) == pytest.approx(1)


def test_the_plot_follows_the_categories_and_pools_the_counts(planted):
    ax = sg.pl.levels(planted, "day", clusters="0", show=False)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == ["before", "day 1", "after"]
    levels, depths = sg.get.scores(planted, "level")["0"], planted.X.sum(axis=1)
    expected = [
        np.average(levels[own], weights=depths[own])
        for own in pd.get_dummies(planted.obs["day"]).T.to_numpy()
    ]
    np.testing.assert_allclose([bar.get_height() for bar in ax.patches], expected, rtol=1e-5, atol=1e-9)
    assert not ax.lines


def test_the_plot_has_a_dot_for_each_section_of_a_group(planted):
    [dots] = sg.pl.levels(planted, "inside", clusters="0", show=False).lines
    assert np.round(dots.get_xdata()).tolist() == [0, 1] * 3


def test_the_plot_refuses_a_column_of_measurements(planted):
    with pytest.raises(ValueError, match=r"pandas\.cut"):
        sg.pl.levels(planted, "srgmm_mean_0")
