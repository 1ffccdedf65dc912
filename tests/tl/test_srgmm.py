"""The slots that a fit writes, and its options."""

import io
import logging

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from samples import assert_same_fit, fit

import srgmm as sg


def test_slots(adata):
    assert sg.tl.srgmm(adata, 2, n_top_genes=30, key_added="my key") is None
    labels, summary = adata.var["my key"], adata.uns["my key"]
    fitted, probabilities = labels.notna().to_numpy(), adata.varm["my key_probabilities"]
    assert fitted.sum() == 30
    assert labels.value_counts(sort=False).tolist() == summary["clusters"]["n_genes"].tolist()
    assert summary["clusters"]["n_genes"].is_monotonic_decreasing
    np.testing.assert_allclose(probabilities.sum(axis=1), np.where(fitted, 1, np.nan))
    np.testing.assert_array_equal(
        adata.var["my key_confidence"], probabilities[np.arange(36), labels.cat.codes]
    )
    assert adata.varm["my key_loadings"].all(axis=None)
    np.testing.assert_allclose(adata.obsm["my key_scores"].std(axis=0), [1, 1], rtol=1e-5)
    assert list(adata.obs) == [f"my key_{kind}_{k}" for kind in ("correlation", "mean") for k in range(2)]
    assert (summary["format_version"], summary["converged"], summary["params"]["transform"]) == (
        4,
        True,
        "pearson",
    )
    kept = summary["trace"][summary["trace"]["start"] == summary["best_start"]]
    assert summary["log_posterior"] == kept["log_posterior"].max()


def test_a_second_call_leaves_nothing_of_the_first(adata):
    sg.tl.srgmm(adata, 1, key_added="other")
    sg.tl.srgmm(adata, [3, 4])
    sg.tl.hallmark_enrichment(adata, gene_sets={"set": list(adata.var_names[:9])})
    sg.tl.srgmm(adata, 1)
    assert set(adata.obs) == {
        f"{key}_{kind}_0" for key in ("srgmm", "other") for kind in ("correlation", "mean")
    }
    assert (set(adata.uns), set(adata.obsp)) == ({"srgmm", "other"}, {"srgmm_factor_0", "other_factor_0"})
    assert "selection" not in adata.uns["srgmm"]


@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
@pytest.mark.parametrize("format", ["h5ad", "zarr"])
def test_results_survive_a_file(adata, flavor, format, tmp_path):
    fitted = fit(adata, [2, 3], flavor=flavor, n_top_genes=30, rng=np.random.default_rng(0))
    getattr(fitted, f"write_{format}")(tmp_path / f"fit.{format}")
    read = getattr(ad, f"read_{format}")(tmp_path / f"fit.{format}")
    assert read.uns["srgmm"]["params"] == fitted.uns["srgmm"]["params"]
    pd.testing.assert_frame_equal(
        sg.get.genes(read), sg.get.genes(fitted), check_index_type=False, check_categorical=False
    )
    for plot in (sg.pl.spatial_correlation, sg.pl.spatial_mean, sg.pl.convergence, sg.pl.model_selection):
        assert plot(read, return_fig=True).axes
    assert sg.pl.spatial_correlation(read, spot="spot5", return_fig=True).axes


def test_gene_masks_in_order_of_precedence(adata):
    def n_fitted(**options):
        return fit(adata, 1, **options).var["srgmm"].count()

    adata.var["highly_variable"] = np.arange(36) < 10
    assert n_fitted() == 10
    adata.var["highly_deviant"] = np.arange(36) < 12
    assert n_fitted() == 12
    assert n_fitted(mask_var="highly_variable") == 10
    assert n_fitted(mask_var=np.arange(36) < 7) == 7
    assert n_fitted(mask_var=None, n_top_genes=20) == 20
    assert n_fitted(mask_var=None, n_top_genes=None) == 36


@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
def test_starting_labels_are_the_only_start(adata, flavor):
    fitted = fit(adata, "auto", init_labels="truth", flavor=flavor)
    assert fitted.uns["srgmm"]["trace"]["start"].nunique() == 1
    assert fitted.var.groupby("truth")["srgmm"].nunique().tolist() == [1, 1, 1]


def test_running_out_of_iterations_warns(adata):
    with pytest.warns(UserWarning, match="did not converge"):
        assert not fit(adata, max_iter=1).uns["srgmm"]["converged"]


def test_logging_follows_scanpy(adata, monkeypatch, capsys):
    monkeypatch.setattr(sc.settings._root_logger, "handlers", [logging.StreamHandler(log := io.StringIO())])
    fit(adata)
    assert log.getvalue() == ""
    with sc.settings.verbosity.override(sc.Verbosity.info):
        fit(adata, n_top_genes=30, show_progress_bar=True)
    assert "the counts in `X`" in log.getvalue()
    assert "30 genes with the highest deviance" in log.getvalue()
    assert "Clustering genes" in capsys.readouterr().err


def test_a_view_leaves_its_parent_untouched(adata, reference):
    view = adata[:, :]
    sg.tl.srgmm(view, 3, n_init=2, max_neighbors=6)
    assert_same_fit(view, reference)
    assert (list(adata.var), list(adata.obs), list(adata.uns)) == (["truth"], [], [])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clusters": 37}, "37 clusters cannot be made of 36 genes"),
        ({"n_clusters": 0}, "`n_clusters` must be an integer of at least 1"),
        ({"n_clusters": 2.5}, "`n_clusters` must be an integer"),
        ({"n_clusters": []}, "no candidates"),
        ({"n_clusters": "best"}, "must be 'auto'"),
        ({"flavor": "R"}, "'adaptive', 'paper'"),
        ({"transform": "log"}, "`transform` must be one of"),
        ({"layer": "raw"}, "no layer 'raw'"),
        ({"mask_var": np.zeros(36, bool)}, "selects no genes"),
        ({"mask_var": ["gene1"]}, "True or False"),
        ({"mask_var": "best"}, "columns of `var` are 'truth'"),
        ({"spatial_key": "xy"}, "keys present are 'spatial'"),
        ({"n_top_genes": 0}, "`n_top_genes`"),
        ({"n_jobs": 0}, "`n_jobs`"),
        ({"tol": -1}, "`tol`"),
        ({"key_added": "a/b"}, "without '/'"),
        ({"key_added": "notes"}, "something other than a fit"),
        ({"min_cluster_size": 20}, "Lower `min_cluster_size`"),
        ({"init_labels": [0, 1] * 18}, "has 2 clusters"),
        ({"init_labels": [None, 1] * 18}, "missing for the genes 'gene0'"),
        ({"init_labels": [None, 0, 1, 2] * 9, "n_top_genes": 36}, "missing for the genes 'gene0'.*Label"),
        ({"n_top_genes": "all"}, "'auto', an integer or None"),
        ({"mean_prior_variance": 1}, "flavor='paper'"),
        ({"flavor": "paper", "weight_concentration": 0.5}, "at least 1"),
        ({"flavor": "paper", "cluster_by": "pattern"}, "no mean maps"),
        ({"client": "local"}, "must be a `dask.distributed.Client`"),
    ],
)
def test_bad_options_are_explained_and_write_nothing(adata, options, message):
    adata.uns["notes"] = "mine"
    with pytest.raises((ValueError, KeyError, TypeError), match=message):
        sg.tl.srgmm(adata, **{"n_clusters": 3} | options)
    assert (list(adata.var), list(adata.obs), list(adata.uns)) == (["truth"], [], ["notes"])
