from pathlib import Path

import anndata as ad
import numpy as np
import pytest
from samples import counts, fit

import srgmm as sg
from srgmm._genesets._table import read_table


@pytest.fixture(scope="module")
def fitted():
    return fit(sg.datasets.simulated_tissue(n_spots=600, n_genes=400), "auto")


def fresh(fitted):
    return ad.AnnData(
        fitted.X.copy(), obs=fitted.obs[[]], var=fitted.var[[]], obsm={"spatial": fitted.obsm["spatial"]}
    )


def assert_same_maps(actual, expected):
    means = expected.obs.filter(like="srgmm_mean")
    np.testing.assert_allclose(actual.obs.loc[expected.obs_names, means.columns], means, atol=1e-6)
    np.testing.assert_allclose(
        actual[expected.obs_names].obsm["srgmm_scores"], expected.obsm["srgmm_scores"], atol=1e-4
    )


def test_onto_the_data_of_the_fit_in_any_order(fitted):
    rng = np.random.default_rng(0)
    other = sg.tl.project(fresh(fitted)[rng.permutation(600), rng.permutation(400)], fitted, copy=True)
    assert_same_maps(other, fitted)
    assert other.obs["srgmm_seen"].all()
    assert list(sg.get.genes(other).index) == list(sg.get.genes(fitted).index)
    assert_same_maps(sg.tl.project(fresh(fitted), other, copy=True), fitted)


@pytest.mark.parametrize(
    "options", [{"covariates": "kind"}, {"transform": "deviance"}, {"transform": None}, {"n_top_genes": None}]
)
def test_the_options_of_the_fit_carry_over(options):
    adata = ad.concat({"a": counts(), "b": counts(9, seed=1)}, label="section", index_unique="-")
    adata.obs["kind"] = ["x", "y", "z"] * 75
    fitted = fit(adata, "auto", library_key="section", cluster_by="pattern", **options)
    assert_same_maps(sg.tl.project(adata, fitted, copy=True), fitted)


@pytest.mark.parametrize("kind", ["ensembl", "mouse", "column", "prefix"])
def test_other_names(fitted, kind):
    other = fresh(fitted)
    known = read_table().query("organism == 'human'").set_index("symbol").loc[fitted.var_names]
    other.var["symbol"] = other.var_names
    other.var_names = {
        "ensembl": known["ids"].str.extract(r"(ENSG\d+)")[0].fillna("none") + ".4",
        "mouse": known["orthologs"].str.split().str[0].fillna("none"),
        "column": [f"probe{i}" for i in range(400)],
        "prefix": "GRCh38_" + other.var_names,
    }[kind]
    other.var_names = list(other.var_names)
    other.var_names_make_unique()
    sg.tl.project(other, fitted, gene_symbols="symbol" if kind == "column" else None)
    assert other.uns["srgmm"]["clusters"]["share_found"].min() > 0.9
    assert np.diag(np.corrcoef(other.obsm["srgmm_scores"].T, fitted.obsm["srgmm_scores"].T), 4).min() > 0.99


def test_too_few_genes_give_nan_and_a_warning(fitted):
    lost = sg.get.genes(fitted, 1).index[2:].union(sg.get.genes(fitted, 2).index[::2])
    panel = fresh(fitted)[:, ~fitted.var_names.isin(lost)].copy()
    with pytest.warns(UserWarning, match="Too few genes were found for 1 clusters.*'1: 2 of"):
        sg.tl.project(panel, fitted)
    assert panel.obs.filter(like="srgmm_mean").isna().all().tolist() == [False, True, False, False]
    assert np.isnan(panel.obsm["srgmm_scores"]).all(axis=0).tolist() == [False, True, False, False]
    assert panel.uns["srgmm"]["clusters"].loc["2", "share_found"] == pytest.approx(0.5, abs=0.02)
    assert not panel.obs["srgmm_seen"].any()
    sg.tl.preservation(panel)
    assert sg.get.preservation(panel)["preserved"].tolist() == [True, False, True, True]
    for plot in (sg.pl.spatial_mean, sg.pl.overview, sg.pl.gene_correlation, sg.pl.preservation):
        assert plot(panel, return_fig=True).axes


def test_what_a_projection_lacks_is_explained(fitted):
    other = sg.tl.project(fitted, fitted, copy=True)
    assert not other.obsp
    assert not other.obs.filter(like="correlation").columns.any()
    for function in (sg.pl.spatial_correlation, sg.pl.convergence, sg.get.local_correlation):
        with pytest.raises(ValueError, match="is a projection"):
            function(other)
    sg.tl.srgmm(other, 2)
    assert "srgmm_seen" not in other.obs


def test_no_shared_gene_is_an_error(fitted, adata):
    with pytest.raises(ValueError, match=r"No gene of the fit was found.*`gene_symbols`"):
        sg.tl.project(adata, fitted)
    assert not adata.uns


def test_a_fit_of_format_1(adata):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_1.h5ad")
    other = sg.tl.project(fresh(saved), saved, copy=True)
    assert np.corrcoef(other.obs["srgmm_mean_0"], saved.obs["srgmm_mean_0"])[0, 1] > 0.95
