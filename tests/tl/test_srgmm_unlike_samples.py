"""Studies whose samples differ in panel, processing or units, and maps that compare them."""

import re
from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from samples import counts, fit

import srgmm as sg


def joint(adata, **options):
    return fit(adata, "auto", library_key="sample", **options)


@pytest.fixture(scope="module")
def whole():
    return joint(
        sg.datasets.simulated_study(n_samples=3, n_spots=200, n_genes=300, level_change=1, range_change=1)
    )


@pytest.fixture
def study(whole):
    return ad.AnnData(
        whole.X.toarray() * 1.0,
        whole.obs[["sample", "condition"]].copy(),
        whole.var[["true_cluster"]].copy(),
        obsm={"spatial": whole.obsm["spatial"].copy()},
    )


def section_means(adata):
    return sg.get.scores(adata, "level").groupby(adata.obs["sample"], observed=True).mean()


def labels_of(adata):
    return adata.var.groupby("true_cluster", observed=True)["srgmm"].first().dropna().astype(str)[[*"0123"]]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_clean_study_gets_no_warning(study):
    sg.tl.compare(joint(study), "condition")


@pytest.mark.parametrize("fill", [0, np.nan])
def test_an_outer_join_gives_the_programs_and_levels_of_the_whole(study, whole, fill):
    study.X[np.ix_(study.obs["condition"] == "treated", np.arange(300) % 4 == 0)] = fill
    with pytest.warns(UserWarning, match="75 genes .* not measured .*'treated 1'"):
        joined = joint(study)
    table = pd.crosstab(joined.var["srgmm"], whole.var["srgmm"])
    assert table.shape == (4, 4)
    assert table.max(axis=1).sum() > 0.95 * whole.var["srgmm"].notna().sum()
    assert joined.var["srgmm_missing_in"].iloc[:2].isna().tolist() == [False, True]
    ratios = (
        section_means(joined)[labels_of(joined)].to_numpy()
        / section_means(whole)[labels_of(whole)].to_numpy()
    )
    np.testing.assert_allclose(ratios, 1, atol=0.15)
    sg.tl.compare(joined, "condition")
    assert sg.get.comparison(joined, max_pval_adj=0.05).empty


@pytest.mark.parametrize("share", [0.1, 0])
def test_a_low_program_reads_and_is_drawn_low(study, whole, share):
    block = np.ix_(study.obs["sample"] == "control 1", study.var["true_cluster"] == "1")
    totals = study.X[block[0][:, 0]].sum()
    study.X[block] = np.random.default_rng(0).binomial(study.X[block].astype(int), share)
    low = joint(study)
    label, expected = labels_of(low)["1"], share * totals / study.X[block[0][:, 0]].sum()
    ratio = section_means(low)[label]["control 1"] / section_means(whole)[labels_of(whole)["1"]]["control 1"]
    assert ratio == pytest.approx(expected, abs=0.03)
    assert sg.get.scores(low, "level").min(axis=None) >= 0
    for plot in (
        sg.pl.overview(low, clusters=label, show=False),
        sg.pl.genes(low, cluster=label, n_top=6, show=False)[1],
    ):
        first, *others = (tiles.get_array().mean() for tiles in plot.collections)
        assert first < 0.3 * np.mean(others)


def test_levels_are_most_of_the_counts_of_the_genes_and_can_be_worked_out_again(whole):
    levels, totals, old = sg.get.scores(whole, "level"), np.ravel(whole.X.sum(axis=1)), whole.copy()
    plain = 1e4 * whole[:, whole.var["srgmm"] == "0"].X.sum() / totals.sum()
    assert 0.7 * plain < np.average(levels["0"], weights=totals) <= plain
    del old.obsm["srgmm_levels"]
    np.testing.assert_allclose(sg.get.scores(old, "level"), levels, rtol=1e-3, atol=0.5)


def test_a_rare_gene_is_drawn_where_it_was_seen():
    adata = counts(side=40)
    adata.X = adata.X.toarray()
    adata.X[:, 0] = np.isin(np.arange(adata.n_obs), [5, 700, 1200])
    drawn = sg.pl.genes(fit(adata), "gene0", denoise=False, show=False).collections[0].get_array()
    assert np.flatnonzero(drawn > 0.01).tolist() == [5, 700, 1200]
    assert drawn[drawn > 0.01].min() > 0.3


@pytest.mark.parametrize("has_layer", [False, True])
def test_logged_and_raw_samples_give_the_fit_of_the_counts(study, whole, has_layer):
    logged = (study.obs["condition"] == "treated").to_numpy()
    if has_layer:
        study.layers["counts"] = study.X * logged[:, None]
    study.X[logged] = np.log1p(1e4 * study.X[logged] / study.X[logged].sum(axis=1, keepdims=True))
    np.testing.assert_allclose(
        joint(study).obsm["srgmm_levels"], whole.obsm["srgmm_levels"], rtol=1e-4, atol=0.01
    )
    study.X[logged] -= study.X[logged].mean(axis=0)
    with pytest.raises(ValueError, match=r"counts in 'control 1'.*scaled in 'treated 1'"):
        joint(study)


def test_units_are_named_or_converted(study, whole):
    study.obsm["spatial"][study.obs["condition"] == "treated"] *= 1000
    with pytest.warns(UserWarning, match="different units.*microns_per_unit"):
        sg.tl.compare(unknown := joint(study), "condition")
    assert sg.get.comparison(unknown, measure="range")["pval"].isna().all()
    known = joint(
        study, microns_per_unit={x: 1e-3 if "treated" in x else 1 for x in study.obs["sample"].unique()}
    )
    for adata in (known, plain := whole.copy()):
        sg.tl.compare(adata, "condition")
    np.testing.assert_allclose(*(x.uns["srgmm_comparison"]["effect"] for x in (known, plain)), atol=0.05)
    errors = (sg.get.comparison(x, measure="level").sort_values("cluster")["error"] for x in (unknown, plain))
    np.testing.assert_allclose(*errors, rtol=0.05)


def test_counts_corrected_to_one_depth():
    rng, adata = np.random.default_rng(0), counts(side=20, n_genes=900)
    means = np.outer(rng.lognormal(0, 0.8, adata.n_obs), level := rng.lognormal(-2, 1, 900))
    raw = rng.poisson(means)
    adata.X = np.round(level + (raw - means) * np.sqrt(level / means)).clip(0)
    with pytest.warns(UserWarning, match="corrected to one depth"):
        fit(adata, "auto")
    adata.layers["rna"] = raw
    assert fit(adata, "auto").uns["srgmm"]["params"]["layer"] == "rna"


def test_a_thinned_layer_is_not_taken_for_the_raw_counts(adata):
    adata.layers["thin"] = np.random.default_rng(0).binomial(adata.X.toarray().astype(int), 0.02)
    assert "layer" not in fit(adata).uns["srgmm"]["params"]


def test_the_advice_on_protein_intensities_works():
    rng, xy = np.random.default_rng(0), counts(side=30).obsm["spatial"]
    logs = np.c_[np.repeat(0.5 * np.sin(xy / 3), 8, axis=1), np.zeros((len(xy), 24))] + rng.normal(
        0, 0.3, (len(xy), 40)
    )
    adata = ad.AnnData(np.exp(logs + rng.normal(4, 0.4, (len(xy), 1))), obsm={"spatial": xy})
    with pytest.warns(UserWarning, match="brightness") as said:
        fit(adata, "auto")
    exec(re.search(r"`(x = .*)`", str(said[0].message))[1], {"np": np, "adata": adata})
    labels = fit(adata, "auto").var["srgmm"]
    assert labels[:8].nunique() == labels[8:16].nunique() == 1
    assert labels[16:].isin(labels[:16].unique()).sum() < 3


def test_numbered_fields_are_named_at_any_count(adata, recwarn):
    adata.obs["n"] = np.random.default_rng(0).poisson(500, adata.n_obs)
    fit(adata, covariates="n")
    assert not [w for w in recwarn if "read as a number" in str(w.message)]
    adata.obs["tile"] = np.arange(adata.n_obs) // 4
    with pytest.warns(UserWarning, match="'tile' is read as a number"):
        fit(adata, covariates="tile")


def test_symbols_are_found_by_content(whole):
    adata, top = whole.copy(), sg.get.genes(whole, 0).index[0]
    adata.var["x1"], adata.var["x2"] = [f"my{i}" for i in range(300)], adata.var_names
    adata.var_names = [f"ENSG{i:011}" for i in range(300)]
    assert top in sg.pl.overview(adata, clusters=0, show=False).get_title()
    assert "my" in sg.pl.overview(adata, clusters=0, gene_symbols="x1", show=False).get_title()
    assert sg.get.genes(adata, 0, gene_symbols="x2")["x2"].iloc[0] == top


@pytest.mark.parametrize("version", [1, 2])
def test_older_results_have_scores_and_levels(version):
    old = ad.read_h5ad(Path(__file__).parents[1] / "data" / f"format_{version}.h5ad")
    scores, levels = (sg.get.scores(old, scale) for scale in ("standard", "level"))
    first = old.obsm["srgmm_order"][:, 0] == 0  # only within a section do the two scales agree
    assert scores[first].corrwith(levels[first]).min() > 0.9
    assert "srgmm_levels" not in old.obsm
