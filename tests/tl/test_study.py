"""Preservation and comparison, on a simulated study."""

import anndata as ad
import nulls
import numpy as np
import pandas as pd
import pytest
from samples import fit
from synthetic import destroy

import srgmm as sg


@pytest.fixture(scope="module")
def fitted():
    adata = sg.datasets.simulated_study(n_samples=6, n_spots=400, n_genes=300)
    adata.obs["pair"] = adata.obs["sample"].astype(str).str[-1]
    return fit(adata, "auto", library_key="sample")


@pytest.fixture
def study(fitted):
    return fitted.copy()


def label_of(adata, program):
    return adata.var["srgmm"][adata.var["true_cluster"] == program].mode()[0]


@pytest.mark.parametrize("way", ["flat", "each gene shuffled", "shuffled together"])
def test_kept_and_destroyed_programs(fitted, way):
    other = sg.datasets.simulated_study(n_samples=2, n_spots=450, n_genes=300)
    other.X, gone = other.X.toarray(), label_of(fitted, "2")
    spots = np.flatnonzero(other.obs["sample"] == "treated 1")
    genes = np.flatnonzero(other.var["true_cluster"] == "2")
    destroy(other, spots, genes, way, np.random.default_rng(0))
    sg.tl.project(other, fitted)
    sg.tl.preservation(other)
    tests = sg.get.preservation(other)
    assert tests.loc[~tests["preserved"], ["cluster", "group"]].to_numpy().tolist() == [[gone, "treated 1"]]
    assert (len(tests), tests["seen"].any()) == (16, False)


def test_sections_that_the_fit_has_seen_are_marked_whatever_their_names(study):
    reference = fit(study[study.obs["condition"] == "control"], "auto", library_key="sample")
    study.obs["sample"] = study.obs["sample"].cat.rename_categories(str.upper)
    sg.tl.project(study, reference)
    sg.tl.preservation(study, "condition")
    assert sg.get.preservation(study, 0)[["group", "seen"]].to_numpy().tolist() == [
        ["control", True],
        ["treated", False],
    ]
    assert [tick.get_text() for tick in sg.pl.preservation(study, show=False).get_xticklabels()] == [
        "control *",
        "treated",
    ]


def test_level_and_range_are_found_and_told_apart(study):
    sg.tl.compare(study, "condition", reference="control")
    found = sg.get.comparison(study).query("pval < 0.05")
    assert sg.get.comparison(study, max_pval_adj=0.01)["measure"].tolist() == ["level"]
    assert set(zip(found["cluster"], found["measure"], strict=True)) == {
        (label_of(study, "0"), "level"),
        (label_of(study, "1"), "range"),
    }
    assert found["effect"].between(0.6, 1.4).all()


@pytest.mark.parametrize("pair_key", [None, "pair"])
def test_effects_are_weighted_least_squares_on_the_samples(study, pair_key):
    sg.tl.compare(study, "condition", pair_key=pair_key)
    values = study.uns["srgmm_comparison_samples"]
    for row in sg.get.comparison(study).itertuples():
        own = values[(values["cluster"] == row.cluster) & (values["measure"] == row.measure)]
        others = pd.get_dummies(own["pair"]) if pair_key else np.ones(len(own))
        design, roots = (
            np.column_stack([own["group"] == row.group, others]),
            np.sqrt(own["weight"].to_numpy()),
        )
        effect = np.linalg.lstsq(design * roots[:, None], own["value"] * roots, rcond=None)[0][0]
        assert (row.effect, row.n_samples) == pytest.approx((effect, 12))


def test_a_group_called_rest(study):
    study.obs["state"] = study.obs["condition"].map({"control": "rest", "treated": "active"})
    for options, groups in (({}, {"rest", "active"}), ({"reference": "rest"}, {"active"})):
        sg.tl.compare(study, "state", **options)
        assert set(sg.get.comparison(study)["group"]) == groups


def test_a_sample_of_a_few_spots_weighs_little(study):
    small = study[(study.obs["sample"] != "treated 1") | (np.arange(study.n_obs) % 400 < 3)].copy()
    with pytest.warns(UserWarning, match="'treated 1' have few spots"):
        sg.tl.compare(small, "condition", reference="control")
    assert small.uns["srgmm_comparison_samples"].query("sample == 'treated 1'")["weight"].max() < 0.7
    assert sg.get.comparison(small, measure="level", max_pval_adj=0.05)["cluster"].tolist() == [
        label_of(study, "0")
    ]


def test_a_batch_is_adjusted_for_or_named(study):
    second, label = study.obs["sample"].cat.codes.isin([0, 6, 7, 8, 9, 10]), label_of(study, "2")
    study.obs["batch"], study.obs["kit"] = np.where(second, "b", "a"), study.obs["condition"]
    study.X = study.X.toarray()
    study.X[np.ix_(second, study.var["true_cluster"] == "2")] *= 5
    sg.tl.project(study, study)
    with pytest.warns(UserWarning, match="goes with the groups") as said:
        sg.tl.compare(study, "condition", reference="control")
    assert any("'kit'" in str(w.message) and "No test can tell" in str(w.message) for w in said)
    assert sg.get.comparison(study, label, measure="level")["effect"][0] > 1
    with pytest.raises(ValueError, match="confounded with 'kit'"):
        sg.tl.compare(study, "condition", covariates=["batch", "kit"])
    with pytest.warns(UserWarning, match="`srgmm.tl.compare` adjusts for it"):
        sg.tl.project(study, study, covariates="batch")
    sg.tl.compare(study, "condition", reference="control")
    assert abs(sg.get.comparison(study, label, measure="level")["effect"][0]) < 0.5


@pytest.mark.parametrize("way", ["a quarter of the area, central", "bins of 2 × 2"])
def test_ranges_do_not_follow_area_or_spacing(real_data, way):
    adata, rng = ad.read_h5ad(real_data / "st_her2_21sections.h5ad"), np.random.default_rng(0)
    adata = adata[adata.obs["section"].str.endswith("1"), np.argsort(-adata.X.getnnz(0))[:1500]].copy()
    first, second = nulls.halves(adata, rng)
    study = nulls.joined(first, nulls.WAYS[way](second, rng))
    sg.tl.project(study, fit(adata, "auto", library_key="section"))
    sg.tl.compare(study, "copy", sample_key="patient", pair_key="patient", reference="plain")
    tests = sg.get.comparison(study, measure="range").dropna()
    assert len(tests) >= 3
    assert tests["pval_adj"].min() > 0.05
    assert abs(tests["effect"].median()) < 0.4


def test_the_sections_of_a_patient_are_one_sample(study):
    study.obs["patient"] = (study.obs["sample"].cat.codes // 2).astype(str)
    study.obs["arm"] = study.obs["patient"].map(dict(zip("012345", "aabbcc", strict=True)))
    with pytest.warns(UserWarning, match="sample_key='patient'"):
        sg.tl.compare(study, "arm")
    sg.tl.compare(study, "arm", sample_key="patient", reference="a")
    tests = sg.get.comparison(study)
    assert (set(tests["group"]), set(tests["n_samples"])) == ({"b", "c"}, {4})
    assert len(sg.pl.comparison(study, measure="level", show=False).lines[0].get_xdata()) == 2 * 4


def test_regions_of_the_same_samples_need_a_pairing(study):
    study.obs["side"] = np.where(
        study.obsm["spatial"][:, 0] > np.median(study.obsm["spatial"][:, 0]), "right", "left"
    )
    with pytest.raises(ValueError, match=r"lie in several groups.*pair_key='sample'"):
        sg.tl.compare(study, "side")
    sg.tl.compare(study, "side", pair_key="sample", reference="left")
    assert sg.get.comparison(study, measure="level")["n_samples"].tolist() == [24] * 4


@pytest.mark.parametrize(
    ("groups", "options", "message"),
    [
        ("abbbbbbbbbbb", {}, "group 'a' has only one sample.*however many spots"),
        ("aaaaaaaaaaaa", {}, "only the group 'a'"),
        ("aaaaaabbbbbb", {"reference": "c"}, "`reference` must be one of 'rest', 'a', 'b'"),
        ("aaaaaabbbbbb", {"pair_key": "sample"}, "Fewer than two pairs"),
        ("aaaaaabbbbbb", {"sample_key": "who"}, "no column 'who'"),
    ],
)
def test_designs_that_cannot_be_tested(study, groups, options, message):
    study.obs["group"] = np.repeat(list(groups), 400)
    with pytest.raises((ValueError, KeyError), match=message):
        sg.tl.compare(study, "group", **options)
    assert "srgmm_comparison" not in study.uns


def test_spots_are_never_the_unit(reference):
    reference = reference.copy()
    reference.obs["half"] = ["a", "b"] * 72
    with pytest.raises(ValueError, match="the sample, not the spot"):
        sg.tl.compare(reference, "half")


@pytest.mark.parametrize("format", ["h5ad", "zarr"])
def test_results_survive_a_file_and_not_a_refit(study, format, tmp_path):
    study.obs["side"] = ["a", "b"] * 2400
    sg.tl.project(study, fit(study, "auto", library_key="sample", covariates="side"))
    sg.tl.preservation(study)
    sg.tl.compare(study, "condition", pair_key="pair")
    getattr(study, f"write_{format}")(tmp_path / f"study.{format}")
    read = getattr(ad, f"read_{format}")(tmp_path / f"study.{format}")
    for name in ("preservation", "comparison"):
        tables = [getattr(sg.get, name)(adata) for adata in (read, study)]
        pd.testing.assert_frame_equal(*tables, check_dtype=False, check_categorical=False)
        assert getattr(sg.pl, name)(read, return_fig=True).axes
    sg.tl.preservation(read)
    sg.io.write_report(read, tmp_path / "report.html")
    assert "Differences by condition" in (tmp_path / "report.html").read_text("utf-8")
    sg.tl.srgmm(read, 2, library_key="sample", max_neighbors=2)
    assert set(read.uns) == {"simulation", "srgmm"}
    with pytest.raises(KeyError, match=r"Run `srgmm\.tl\.compare"):
        sg.get.comparison(read)
