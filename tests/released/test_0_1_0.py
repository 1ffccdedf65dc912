"""A program written against version 0.1.0 keeps working. Add to this file, and never take from it."""

import inspect

import anndata as ad
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import spatialdata as sd
from matplotlib.figure import Figure
from samples import counts

import srgmm as sg

MAP = "table_key img size cmap vmin vmax ncols show ax return_fig"
GENES = "layer transform mask_var n_top_genes spatial_key library_key"
# Each function's positional arguments in their order, and then those that go by keyword.
RELEASED = {
    "pp.highly_deviant_genes": ("adata", "n_top_genes layer library_key table_key copy"),
    "pp.deviance_residuals": ("adata", "layer library_key table_key copy"),
    "tl.srgmm": (
        "adata n_clusters",
        f"flavor {GENES} table_key cluster_by min_cluster_size max_neighbors mean_prior_variance "
        "theta_prior_variance weight_concentration init_labels n_init max_iter tol rng n_jobs client "
        "show_progress_bar key_added copy",
    ),
    "tl.hallmark_enrichment": (
        "adata key",
        "gene_sets organism gene_symbols background min_size table_key copy",
    ),
    "pl.spatial_mean": ("adata key", f"clusters {MAP}"),
    "pl.spatial_correlation": ("adata key", f"clusters spot {MAP}"),
    "pl.spot_summary": ("adata", f"{GENES} {MAP}"),
    "pl.enrichment": ("adata key", "clusters n_top max_pval_adj cmap table_key ax show return_fig"),
    "pl.model_selection": ("adata key", "table_key ncols show ax return_fig"),
    "pl.convergence": ("adata key", "n_clusters table_key show ax return_fig"),
    "get.genes": ("adata cluster", "key min_confidence n_top table_key"),
    "get.enrichment": ("adata cluster", "key max_pval_adj n_top table_key"),
    "get.precision": ("adata cluster", "key table_key"),
    "get.correlation": ("adata cluster spot", "key table_key"),
    "datasets.simulate": ("n_genes", "n_spots variance scale nugget kernel rng"),
    "datasets.simulated_tissue": ("", "n_spots n_genes rng"),
}
MODELS = {
    "pattern": {"flavor": "adaptive", "cluster_by": "pattern"},
    "texture": {"flavor": "adaptive", "cluster_by": "texture"},
    "paper": {"flavor": "paper", "cluster_by": "auto", "mean_prior_variance": 10, "weight_concentration": 2},
}
COLUMNS = {
    "adaptive": {"range", "noise_fraction", "power", "prior_strength", "mean_precision"},
    "paper": {"mu", "theta1", "theta2", "theta3"},
}
PARAMS = (
    "n_clusters flavor layer transform mask_var n_top_genes n_genes spatial_key library_key cluster_by "
    "min_cluster_size max_neighbors n_init max_iter tol rng"
)
CHOSEN = np.arange(36) < 30
VALUES = {
    **{"n_clusters": [2, 3], "layer": "counts", "transform": "deviance", "mask_var": "chosen"},
    **{"n_top_genes": 30, "spatial_key": "xy", "library_key": "section", "table_key": "table"},
    **{"min_cluster_size": 3, "max_neighbors": 6, "init_labels": None, "n_init": 2, "max_iter": 50},
    **{"mean_prior_variance": 100, "theta_prior_variance": 100, "weight_concentration": 1, "tol": 1e-4},
    **{"rng": 1, "n_jobs": 1, "client": None, "show_progress_bar": False, "key_added": "k", "copy": False},
    **{"key": "k", "cluster": "0", "clusters": ["0"], "spot": 5, "min_confidence": 0, "n_top": 4},
    **{"gene_sets": {"thirds": [f"gene{i}" for i in range(0, 36, 3)]}, "organism": "human", "min_size": 2},
    **{"gene_symbols": "symbol", "background": "chosen", "max_pval_adj": 1, "img": False, "size": 9},
    **{"cmap": "magma", "vmin": 0, "vmax": 1, "ncols": 2, "show": False, "ax": None, "return_fig": True},
    **{"n_genes": 20, "n_spots": 40, "variance": 1, "scale": 2, "nugget": 0.1, "kernel": "gaussian"},
}


def function(name):
    module, _, attribute = name.partition(".")
    return getattr(getattr(sg, module), attribute)


def call(name, adata=None, **changes):
    """Pass every argument that was released."""
    values = VALUES | {"adata": adata} | changes
    positional, keywords = (part.split() for part in RELEASED[name])
    return function(name)(*(values[x] for x in positional), **{x: values[x] for x in keywords})


def study():
    adata = ad.concat(
        {"a": counts(), "b": counts(9, seed=1)}, label="section", index_unique="-", merge="same"
    )
    adata.layers["counts"], adata.obsm["xy"] = adata.X.copy(), adata.obsm.pop("spatial")
    adata.var["chosen"], adata.var["symbol"] = CHOSEN, adata.var_names
    return sd.SpatialData(tables={"table": sd.models.TableModel.parse(adata)})


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    sdata = study()
    assert call("tl.srgmm", sdata, **MODELS[request.param]) is None
    assert call("tl.hallmark_enrichment", sdata) is None
    return sdata


@pytest.mark.parametrize("name", RELEASED)
def test_whatever_was_added_is_optional(name):
    positional, keywords = (part.split() for part in RELEASED[name])
    parameters = inspect.signature(function(name)).parameters
    assert list(parameters)[: len(positional)] == positional
    required = {x for x, parameter in parameters.items() if parameter.default is parameter.empty}
    assert required <= {"adata", "cluster", "spot"} & set(positional)
    assert set(keywords) <= set(parameters)


def test_the_slots_of_a_fit(fitted):
    adata = fitted["table"]
    summary, labels = adata.uns["k"], adata.var["k"]
    clusters, names = summary["clusters"], list(labels.cat.categories)
    assert names == list(clusters.index) == [str(k) for k in range(summary["params"]["n_clusters"])]
    assert labels.value_counts(sort=False).tolist() == sorted(clusters["n_genes"], reverse=True)
    for given in (labels.notna(), adata.var["k_confidence"].between(0, 1), adata.var["k_margin"].notna()):
        assert given.tolist() == CHOSEN.tolist()
    assert adata.varm["k_probabilities"].shape == (36, len(names))
    np.testing.assert_allclose(adata.varm["k_probabilities"][CHOSEN].sum(axis=1), 1)
    assert adata.obsm["k_order"].shape == (adata.n_obs, 2)
    for name in names:
        assert adata.obs[f"k_correlation_{name}"].between(0, 1).all()
        assert np.isfinite(adata.obs[f"k_mean_{name}"]).all()
        assert adata.obsp[f"k_factor_{name}"].diagonal().all()

    shared = {"n_genes", "weight", "n_neighbors", "log_marginal_likelihood"}
    assert clusters[sorted(shared | COLUMNS[summary["params"]["flavor"]])].notna().all(axis=None)
    assert set(PARAMS.split()) <= set(summary["params"])
    assert {"start", "iteration", "n_clusters", "n_spots", "log_posterior", "seconds"} <= set(
        summary["trace"]
    )
    assert {"n_clusters", "log_posterior", "gain", "smallest_cluster", "chosen"} <= set(summary["selection"])
    assert summary["selection"].query("chosen")["n_clusters"].tolist() == [len(names)]
    assert summary["best_start"] in set(summary["trace"]["start"])
    assert np.isfinite(summary["log_posterior"])
    assert (summary["converged"], summary["correlation_estimated"], summary["n_spots"]) == (True, False, 225)
    assert summary["format_version"] >= 1


def test_the_slots_of_an_enrichment(fitted):
    columns = "cluster term overlap set_size cluster_size background_size odds_ratio pval pval_adj genes"
    params = "collection version organism gene_symbols background min_size labels_digest"
    assert set(columns.split()) <= set(fitted["table"].uns["k_enrichment"])
    assert set(params.split()) <= set(fitted["table"].uns["k_enrichment_params"])


def test_getters(fitted):
    genes = call("get.genes", fitted)
    assert (list(genes)[:3], list(genes["cluster"])) == (["cluster", "confidence", "margin"], ["0"] * 4)
    assert call("get.enrichment", fitted)["term"].tolist() == ["thirds"]
    assert call("get.precision", fitted).shape == (225, 225)
    assert call("get.correlation", fitted).iloc[5] == 1


@pytest.mark.parametrize("name", [name for name in RELEASED if name.startswith("pl.")])
def test_plots(fitted, name):
    n_clusters = len(fitted["table"].uns["k"]["clusters"])
    assert isinstance(call(name, fitted, n_clusters=n_clusters), Figure)


def test_plots_draw_into_given_axes(reference):
    _, ax = plt.subplots()
    assert sg.pl.spatial_mean(reference, clusters=0, ax=ax) is ax
    assert ax.has_data()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n_clusters", [1, 2, 5])
def test_the_genes_and_the_number_of_clusters_that_are_asked_for(model, n_clusters):
    options = MODELS[model] | {"n_clusters": n_clusters, "mask_var": None, "n_top_genes": 20, "copy": True}
    options |= {"init_labels": np.arange(36) % n_clusters} if model == "paper" else {}
    labels = call("tl.srgmm", study(), **options).var["k"]
    assert labels.count() == 20
    assert labels.nunique() == n_clusters or model == "paper"  # whose clusters can empty


@pytest.mark.parametrize("model", MODELS)
def test_starting_labels_on_a_cluster(model, client):
    options = MODELS[model] | {"n_clusters": 3, "init_labels": "truth", "copy": True}
    adata = call("tl.srgmm", study(), client=client, **options)
    assert adata.uns["k"]["trace"]["start"].nunique() == 1
    assert (pd.crosstab(adata.var["k"], adata.var["truth"]) > 0).sum().tolist() == [1, 1, 1]


def test_preprocessing():
    sdata = study()
    call("pp.highly_deviant_genes", sdata)
    call("pp.deviance_residuals", sdata)
    assert sdata["table"].var["highly_deviant"].sum() == 30
    assert (sdata["table"].var["binomial_deviance"] > 0).all()
    assert sdata["table"].layers["deviance_residuals"].shape == (225, 36)


@pytest.mark.parametrize("name", ["datasets.simulate", "datasets.simulated_tissue"])
def test_datasets(name):
    adata = call(name)
    assert (adata.shape, adata.obsm["spatial"].shape) == ((40, 20), (40, 2))
    assert adata.var["true_cluster"].notna().all()
    assert adata.uns["simulation"]
