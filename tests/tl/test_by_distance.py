"""Programs and genes by the distance from the nearest structure."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from fields import discs, express, field, lattice, moved_mask, smooth_programs
from samples import fit
from scipy import stats

import srgmm as sg
from srgmm._engine.anatomy.curves import ZoneSums, _analysis_of_variance, trend_pvalues
from srgmm._engine.space.trends import chance_of_less, leanings, simes


def planted_labels(adata):
    return [
        adata.var["srgmm"][adata.var["truth"] == k].mode()[0] for k in range(adata.var["truth"].max() + 1)
    ]


@pytest.fixture(scope="module")
def followed():
    adata = fit(discs(0, depth=100), "auto", max_neighbors=2, microns_per_unit=10)
    sg.tl.structures(adata, planted_labels(adata)[0])
    sg.tl.by_distance(adata)
    return adata


@pytest.fixture(scope="module")
def study():
    """Eight sections of four discs. All have a rim, and the treated ones a halo."""
    points, parts = lattice(44), {}
    distances = np.hypot(*(points % 22 - 11).T) - 4
    for seed in range(8):
        halo = 1 + 5.0 * (np.abs(distances - 4) < 1) * (seed >= 4)
        rates = [1 + 9.0 * (distances < 0), 1 + 5.0 * (np.abs(distances - 1) < 1), halo]
        parts[f"s{seed}"] = express(
            [*rates, field(44, 3, np.random.default_rng(seed))], points, 200, seed, 12, 100
        )
    adata = ad.concat(parts, label="section", index_unique="-", merge="same")
    adata.obs["condition"] = np.where(adata.obs["section"].cat.codes >= 4, "treated", "control")
    adata = fit(adata, "auto", library_key="section", max_neighbors=2)
    sg.tl.structures(adata, planted_labels(adata)[0])
    return adata


def test_a_rim_and_a_halo_peak_at_their_distances(followed):
    core, rim, halo, other = (
        row for _, row in sg.get.by_distance(followed).loc[planted_labels(followed)].iterrows()
    )
    assert [rim["peak"], halo["peak"]] == pytest.approx([1, 5], abs=0.6)
    assert max(rim["pval_adj"], halo["pval_adj"]) < 1e-4
    assert min(rim["fold"], halo["fold"]) > 4 > 2 > other["fold"]  # which falls where the others take counts
    assert core["peak"] < 0
    assert np.isnan(core["pval"])


def test_the_genes_that_drew_the_outlines_are_not_tested(followed):
    genes, truth = sg.get.by_distance(followed, genes=True), followed.var["truth"]
    assert genes["pval"].isna().equals(followed.var["srgmm"] == planted_labels(followed)[0])
    assert genes["peak"][truth == 2].median() == pytest.approx(5, abs=0.6)
    assert (genes["pval_adj"][truth.isin([1, 2])] < 0.05).mean() > 0.9


def test_a_curve_is_the_counts_of_its_zone(followed):
    curve = sg.get.by_distance(followed, genes=True, curves=True).loc["20"]
    assert list(curve) == ["distance", "level", "low", "high"]
    assert ((curve["low"] <= curve["level"]) & (curve["level"] <= curve["high"])).all()
    zone = followed[followed.obs["structures_distance"].between(1, 2, inclusive="left")]
    [row] = curve[curve["distance"].between(1, 2)].itertuples()
    assert row.level == pytest.approx(1e4 * zone[:, "20"].X.sum() / zone.X.sum(), rel=1e-4)
    assert row.distance == pytest.approx(zone.obs["structures_distance"].mean())


@pytest.mark.parametrize("shape", ["discs", "one long edge"])
def test_smooth_programs_do_not_follow_unrelated_structures(shape):
    adata, pvalues, covered = fit(smooth_programs(80, 500, [2, 4] * 5, 0), "auto", max_neighbors=2), [], []
    x, y = adata.obsm["spatial"].T
    mask = np.hypot(x % 20 - 10, y % 20 - 10) < 4 if shape == "discs" else np.hypot(x - 40, y - 40) < 25
    for seed in range(6):
        sg.tl.structures(adata, moved_mask(adata, mask, seed))
        sg.tl.by_distance(adata)
        pvalues += sg.get.by_distance(adata)["pval"].tolist()
        curves = sg.get.by_distance(adata, curves=True)
        means = sg.get.scores(adata, "level").mean()[curves.index]
        covered += ((curves["low"] < means) & (means < curves["high"])).tolist()
    assert not np.isnan(pvalues).any()
    assert np.mean(np.array(pvalues) < 0.05) < 0.1
    assert np.mean(covered) > 0.88


def test_one_small_structure_is_no_test(followed):
    adata = followed.copy()
    sg.tl.structures(adata, (adata.obs["structures"] == "0").to_numpy())
    with pytest.warns(UserWarning, match="Nothing is tested"):
        sg.tl.by_distance(adata)
    assert sg.get.by_distance(adata)["pval"].isna().all()
    assert sg.pl.by_distance(adata, return_fig=True).axes


def test_conditions_are_compared_between_samples(study):
    adata = sg.tl.by_distance(study, groupby="condition", copy=True)
    _, rim, halo, other = (row for _, row in sg.get.by_distance(adata).loc[planted_labels(adata)].iterrows())
    assert halo["pval_adj"] < 0.001 < 0.05 < other["pval_adj"]
    assert rim["trend_pval_adj"] < 0.001
    assert halo["fold_treated"] > 3 > 2 > halo["fold_control"]
    assert list(sg.get.by_distance(adata, curves=True)["group"].unique()) == ["control", "treated"]
    assert len(sg.pl.by_distance(adata, clusters=halo.name, show=False).get_legend().texts) == 2
    assert len(sg.pl.by_distance(adata, genes=adata.var_names[:12], show=False)) == 2


def test_the_structures_of_one_sample_do_not_compare_conditions(study):
    with pytest.warns(UserWarning, match="not compared"):
        adata = sg.tl.by_distance(study, groupby="condition", sample_key="condition", copy=True)
    assert sg.get.by_distance(adata)["pval"].isna().all()
    assert sg.get.by_distance(adata, curves=True)["level"].notna().all()


def test_samples_can_be_the_replicates(study):
    adata = sg.tl.by_distance(study, sample_key="section", copy=True)
    assert adata.uns["srgmm_by_distance_params"]["n_replicates"] == 8


def test_values_that_are_no_counts(followed):
    adata = ad.AnnData(
        np.sqrt(followed.X.toarray()) - 3, var=followed.var[["truth"]], obsm={"spatial": lattice(144)}
    )
    sg.tl.project(adata, followed, transform=None)
    core, rim, *_ = planted_labels(adata)
    sg.tl.structures(adata, core)
    sg.tl.by_distance(adata)
    assert len(sg.get.structures(adata)) == 16
    assert sg.get.by_distance(adata).loc[rim, "peak"] == pytest.approx(1, abs=0.6)


@pytest.mark.parametrize("format", ["h5ad", "zarr"])
def test_it_survives_a_file_and_is_in_the_report(followed, format, tmp_path):
    getattr(followed.copy(), f"write_{format}")(tmp_path / f"fit.{format}")
    read = getattr(ad, f"read_{format}")(tmp_path / f"fit.{format}")
    for options in ({}, {"genes": True}, {"curves": True}):
        pd.testing.assert_frame_equal(*(sg.get.by_distance(x, **options) for x in (read, followed)))
    pd.testing.assert_frame_equal(
        *map(sg.get.structures, (read, followed)), check_dtype=False, check_index_type=False
    )
    sg.io.write_report(read, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(
        text in page for text in ("16 found, of a median diameter of 120 µm", "What lies in and around")
    )


def test_it_does_not_outlive_its_structures(followed):
    adata = sg.tl.structures(followed, planted_labels(followed)[1], copy=True)
    with pytest.raises(ValueError, match=r"have changed.*Rerun `srgmm\.tl\.by_distance"):
        sg.get.by_distance(adata)


def test_the_plot_is_in_microns_and_names_what_it_lacks(followed):
    curve = sg.pl.by_distance(followed, genes="20", show=False).lines[0]
    expected = sg.get.by_distance(followed, genes=True, curves=True).loc["20"]
    np.testing.assert_allclose(curve.get_xydata(), expected[["distance", "level"]] * [10, 1])
    with pytest.raises(KeyError, match="no curve of 'ALB'"):
        sg.pl.by_distance(followed, genes="ALB")


def test_the_statistics_are_those_of_the_textbook():
    rng = np.random.default_rng(0)
    values, groups = rng.normal(size=(9, 4)), np.repeat(range(3), 3)
    expected = stats.f_oneway(*(values[groups == g] for g in range(3))).pvalue
    np.testing.assert_allclose(_analysis_of_variance(values, 0 * values, groups), expected)
    np.testing.assert_allclose(
        chance_of_less(values), stats.t.cdf(stats.ttest_1samp(values, 0)[0] / 1.5**0.5, 8)
    )
    pvalues = rng.random((5, 3))
    np.testing.assert_allclose(simes(pvalues), stats.false_discovery_control(pvalues).min(axis=0))
    zones, counts = np.repeat(range(3), [2, 5, 13]), rng.poisson(3, 20)
    sums, exposures = (np.bincount(zones, x)[None, :, None] for x in (counts, None))
    mean_rank = np.average((stats.rankdata(zones) - 0.5) / 20 - 0.5, weights=counts)
    assert leanings(sums, exposures, np.zeros(1)).item() == pytest.approx(mean_rank)


def test_a_rise_and_a_fall_get_the_same_tiny_pvalue():
    rising = np.random.default_rng(0).normal(size=(60, 3, 1)) + np.array([0, 10, 20])[:, None]
    sums = np.concatenate([rising, -rising], axis=2)
    rise, fall = trend_pvalues(ZoneSums(sums, np.ones(sums.shape), None, np.array([-1.0, 0, 1])), 1)
    assert 0 < rise == fall < 1e-30
