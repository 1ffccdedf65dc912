"""A program written against version 0.2.0 keeps working. Add to this file, and never take from it."""

import inspect
from operator import attrgetter

import numpy as np
import pytest
import spatialdata as sd
from matplotlib.figure import Figure

import srgmm as sg

MAP = "table_key img size cmap ncols show ax return_fig"
PLOT = "table_key show ax return_fig"
# What it added: each function's positional arguments in their order, and then those that go by keyword.
RELEASED = {
    "tl.srgmm": ("adata n_clusters", "covariates pool_size library_key layer key_added"),
    "tl.project": (
        "adata reference",
        "key key_added layer transform spatial_key library_key covariates gene_symbols "
        "reference_gene_symbols min_genes table_key reference_table_key n_jobs copy",
    ),
    "tl.preservation": ("adata groupby", "key rng n_jobs table_key copy"),
    "tl.compare": ("adata groupby", "sample_key pair_key reference key n_jobs table_key copy"),
    "pl.overview": ("adata key", f"clusters n_top {MAP}"),
    "pl.genes": ("adata genes", f"cluster n_top denoise key {MAP}"),
    "pl.gene_correlation": ("adata key", f"clusters n_top cmap vmax {PLOT}"),
    "pl.spatial_correlation": ("adata key", f"scope {MAP}"),
    "pl.preservation": ("adata key", f"clusters cmap {PLOT}"),
    "pl.comparison": ("adata key", f"clusters measure {PLOT}"),
    "get.local_correlation": ("adata cluster", "n_neighbors adjust key table_key"),
    "get.preservation": ("adata cluster", "key table_key"),
    "get.comparison": ("adata cluster", "measure max_pval_adj key table_key"),
    "io.write_gmt": ("adata path", "key min_confidence n_top gene_symbols table_key"),
    "io.write_report": ("adata path", "key title img table_key"),
    "datasets.simulated_study": ("", "n_samples n_spots n_genes level_change range_change rng"),
}
REQUIRED = {"tl.project": {"reference"}, "tl.compare": {"groupby"}, "io.write_gmt": {"path"}}
REQUIRED["io.write_report"] = {"path"}
VALUES = {
    **{"n_clusters": "auto", "covariates": ["side"], "pool_size": 2, "library_key": "sample", "layer": "X"},
    **{"key": "k", "key_added": "k", "transform": "auto", "spatial_key": "spatial", "min_genes": 2},
    **{"gene_symbols": "symbol", "reference_gene_symbols": "symbol", "table_key": "table", "n_jobs": 1},
    **{"reference_table_key": "table", "copy": False, "groupby": "condition", "sample_key": "sample"},
    **{"pair_key": "pair", "reference": "control", "rng": 1, "clusters": ["0", "1"], "cluster": "0"},
    **{"n_top": 4, "img": False, "size": 0.9, "cmap": "magma", "ncols": 2, "show": False, "ax": None},
    **{"return_fig": True, "genes": None, "denoise": False, "vmax": 1, "scope": "local", "measure": "range"},
    **{"n_neighbors": 5, "adjust": False, "max_pval_adj": 1, "min_confidence": 0.1, "title": "A study"},
    **{"n_samples": 3, "n_spots": 300, "n_genes": 200, "level_change": 2, "range_change": 1.5},
}


def call(name, adata=None, **changes):
    """Pass every argument that was released."""
    values = VALUES | {"adata": adata} | changes
    positional, keywords = (part.split() for part in RELEASED[name])
    return attrgetter(name)(sg)(*(values[x] for x in positional), **{x: values[x] for x in keywords})


@pytest.fixture(scope="module")
def study():
    adata = call("datasets.simulated_study")
    adata.obs["pair"], adata.obs["side"] = adata.obs["sample"].str[-1], ["a", "b"] * 900
    adata.var["symbol"] = adata.var_names
    sdata = sd.SpatialData(tables={"table": sd.models.TableModel.parse(adata)})
    call("tl.srgmm", sdata)
    call("tl.project", sdata, reference=sdata, key_added="p")
    for key in "kp":
        call("tl.preservation", sdata, key=key)
        call("tl.compare", sdata, key=key)
    return sdata


def has(names, store):
    return set(names.split()) <= set(store)


@pytest.mark.parametrize("name", RELEASED)
def test_whatever_was_added_is_optional(name):
    positional, keywords = (part.split() for part in RELEASED[name])
    parameters = inspect.signature(attrgetter(name)(sg)).parameters
    assert list(parameters)[: len(positional)] == positional
    required = {x for x, parameter in parameters.items() if parameter.default is parameter.empty}
    assert required <= {"adata", *REQUIRED.get(name, ())}
    assert set(keywords) <= set(parameters)


def test_the_slots_of_a_fit(study):
    adata = study["table"]
    summary, n_clusters = adata.uns["k"], adata.var["k"].nunique()
    assert has("n_pools section_digests warnings versions", summary)
    assert has("use_raw values covariates pool_size n_features_left_out n_genes_tested", summary["params"])
    assert summary["clusters"]["background"].dtype == bool
    assert summary["clusters"][["stability", "spatial_pval_adj", "pool_noise"]].stack().between(0, 1).all()
    assert adata.varm["k_loadings"].shape == (200, n_clusters)
    scores = adata.obsm["k_scores"]
    assert isinstance(scores, np.ndarray)
    np.testing.assert_allclose([scores.mean(axis=0) + 1, scores.std(axis=0)], np.ones((2, n_clusters)), 1e-4)
    assert list(sg.get.genes(adata, key="k"))[:4] == ["cluster", "confidence", "margin", "loading"]


def test_the_slots_of_a_projection(study):
    adata = study["table"]
    assert has("p p_confidence p_margin p_reference_loading", adata.var)
    assert has("p_mean_0 p_seen", adata.obs)
    assert has("n_genes n_genes_reference share_found scored background", adata.uns["p"]["clusters"])
    assert adata.uns["p"]["params"]["projected"]
    assert adata.obsm["p_scores"].shape == adata.obsm["k_scores"].shape
    assert adata.varm["p_loadings"].shape == adata.varm["k_loadings"].shape


@pytest.mark.parametrize("key", "kp")
def test_the_slots_of_a_study(study, key):
    uns, tests = study["table"].uns, call("get.comparison", study, key=key)
    assert has("cluster group z pval_adj preserved seen", uns[f"{key}_preservation"])
    assert has("cluster group measure effect pval pval_adj n_samples", uns[f"{key}_comparison"])
    assert has("sample group pair cluster measure value", uns[f"{key}_comparison_samples"])
    assert has("groupby sample_key pair_key reference groups", uns[f"{key}_comparison_params"])
    assert uns[f"{key}_preservation_params"]["groupby"] == "condition"
    assert call("get.preservation", study, key=key)["group"].tolist() == ["control", "treated"]
    assert tests[["cluster", "group", "measure"]].to_numpy().tolist() == [["0", "treated", "range"]]


def test_the_local_correlation(study):
    local = call("get.local_correlation", study)
    assert (list(local), list(local.index)) == (["0"], list(study["table"].obs_names))
    assert local["0"].between(-1, 1).all()


@pytest.mark.parametrize("name", [name for name in RELEASED if name.startswith("pl.")])
def test_plots(study, name):
    assert isinstance(call(name, study), Figure)


def test_files(study, tmp_path):
    call("io.write_gmt", study, path=tmp_path / "a.gmt")
    call("io.write_report", study, path=tmp_path / "a.html")
    name, _, *genes = (tmp_path / "a.gmt").read_text("utf-8").splitlines()[0].split("\t")
    assert (name, genes) == ("k_0", list(sg.get.genes(study, 0, key="k", n_top=4).index))
    assert "<h1>A study</h1>" in (tmp_path / "a.html").read_text("utf-8")
