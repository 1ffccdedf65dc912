"""A program written against the release 628d29a keeps working. Add to this file, and never take from it."""

import inspect
from operator import attrgetter

import numpy as np
import pytest
import spatialdata as sd
from matplotlib.figure import Figure

import srgmm as sg

PLOT = "gene_symbols table_key show ax return_fig"
# What it added: each function's positional arguments in their order, and then those that go by keyword.
RELEASED = {
    "tl.srgmm": ("adata n_clusters", "library_key microns_per_unit key_added"),
    "tl.annotate": ("adata markers groupby", "key organism gene_symbols table_key copy"),
    "tl.rename": ("adata names", "key table_key copy"),
    "tl.merge": ("adata clusters", "key table_key n_jobs copy"),
    "tl.split": ("adata cluster", "key table_key n_jobs copy"),
    "tl.hallmark_enrichment": ("adata key", "method collection"),
    "tl.colocalization": ("adata", "key n_jobs table_key copy"),
    "tl.project": ("adata reference", "key key_added microns_per_unit"),
    "tl.compare": ("adata groupby", "sample_key covariates key"),
    "pl.composite": ("adata key", f"clusters palette scale img size {PLOT}"),
    "pl.correlogram": ("adata key", f"clusters ncols {PLOT}"),
    "pl.colocalization": ("adata key", f"clusters pair {PLOT}"),
    "pl.overview": ("adata key", f"scale {PLOT}"),
    "pl.genes": ("adata genes", f"cluster key scale {PLOT}"),
    "pl.spatial_mean": ("adata key", f"scale {PLOT}"),
    "pl.spatial_correlation": ("adata key", PLOT),
    "pl.gene_correlation": ("adata key", PLOT),
    "pl.preservation": ("adata key", PLOT),
    "pl.comparison": ("adata key", PLOT),
    "pl.enrichment": ("adata key", "collection show return_fig"),
    "get.programs": ("adata cluster", "key n_top gene_symbols table_key"),
    "get.scores": ("adata scale", "key table_key"),
    "get.genes": ("adata cluster", "key shared gene_symbols"),
    "get.enrichment": ("adata cluster", "key collection"),
    "get.correlogram": ("adata cluster", "key table_key"),
    "get.colocalization": ("adata cluster", "relation key table_key"),
    "io.write_report": ("adata path", "key scale gene_symbols"),
}
REQUIRED = {
    "tl.rename": {"names"},
    "tl.merge": {"clusters"},
    "tl.split": {"cluster"},
    "tl.project": {"reference"},
    "tl.compare": {"groupby"},
    "io.write_report": {"path"},
}
VALUES = {
    **{"n_clusters": "auto", "library_key": "sample", "microns_per_unit": 0.5, "key": "k", "key_added": "k"},
    **{"markers": None, "groupby": "condition", "organism": "human", "gene_symbols": "symbol", "n_jobs": 1},
    **{"table_key": "table", "copy": False, "names": {"1": "Mine"}, "clusters": ["0", "1"], "cluster": "0"},
    **{"method": "fisher", "collection": "first", "sample_key": "sample", "covariates": None, "ncols": 2},
    **{"palette": ["red", "blue"], "scale": "level", "img": False, "size": 0.9, "show": False, "ax": None},
    **{"return_fig": True, "pair": None, "genes": None, "n_top": 2, "shared": True, "relation": None},
}


def call(name, adata, **changes):
    """Pass every argument that was released."""
    values = VALUES | {"adata": adata} | changes
    positional, keywords = (part.split() for part in RELEASED[name])
    return attrgetter(name)(sg)(*(values[x] for x in positional), **{x: values[x] for x in keywords})


def has(names, store):
    return set(names.split()) <= set(store)


@pytest.fixture(scope="module")
def study():
    adata = sg.datasets.simulated_study(n_samples=3, n_spots=300, n_genes=200)
    adata.var["symbol"] = adata.var_names
    sdata = sd.SpatialData(tables={"table": sd.models.TableModel.parse(adata)})
    for name in ("srgmm", "annotate", "rename", "hallmark_enrichment", "colocalization", "compare"):
        call(f"tl.{name}", sdata)
    call("tl.project", sdata, reference=sdata, key_added="p")
    sg.tl.preservation(sdata, key="k")
    return sdata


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
    summary = adata.uns["k"]
    assert has("correlogram selection trace log_posterior converged best_start", summary)
    assert has("range_low range_high range_note neighbor_correlation", summary["clusters"])
    assert has("name kind evidence named_by", summary["clusters"])
    assert has("microns_per_unit microns_from", summary["params"])
    assert adata.obsm["k_levels"].shape == adata.obsm["k_regions"].shape == adata.obsm["k_scores"].shape
    assert adata.obsm["p_levels"].shape == adata.obsm["k_levels"].shape
    assert adata.var["k_abundance"].sum() == pytest.approx(1, abs=1e-4)
    assert has("k_cell_types k_colocalization k_colocalization_curves k_colocalization_params", adata.uns)
    assert "error" in adata.uns["k_comparison"]


def test_the_table_of_programs(study):
    programs = call("get.programs", study, cluster=None)
    assert has("name kind n_genes leading_genes stability range top_set top_set_pval_adj evidence", programs)
    assert has("cell_types explained_by_types leftover_of", programs)
    assert programs.loc["1", "name"] == "Mine"
    assert programs.loc["0", "leading_genes"] == ", ".join(sg.get.genes(study, 0, key="k", n_top=2).index)


def test_the_other_getters(study):
    levels = call("get.scores", study)
    assert list(levels) == list(study["table"].uns["k"]["clusters"].index)
    np.testing.assert_array_equal(levels, study["table"].obsm["k_levels"])
    assert has("cluster loading shared home symbol", call("get.genes", study))
    assert has("cluster term pval_adj", call("get.enrichment", study))
    assert has("cluster distance correlation", call("get.correlogram", study))
    pairs = call("get.colocalization", study, cluster=None)
    assert has("relation pval_adj", pairs)
    assert set(pairs["relation"]) <= {"together", "adjacent", "apart", "none"}


def test_edits(study):
    merged = call("tl.merge", study, copy=True)
    n_clusters = len(study["table"].uns["k"]["clusters"])
    assert len(merged.uns["k"]["clusters"]) == n_clusters - 1
    call("tl.split", merged, table_key=None)
    assert len(merged.uns["k"]["clusters"]) == n_clusters
    assert list(merged.uns["k"]["params"]["edits"]) == ["merged 0 and 1", "split 0"]


@pytest.mark.parametrize("name", [name for name in RELEASED if name.startswith("pl.")])
def test_plots(study, name):
    assert isinstance(call(name, study), Figure)


def test_the_report(study, tmp_path):
    call("io.write_report", study, path=tmp_path / "a.html")
    assert "Mine" in (tmp_path / "a.html").read_text("utf-8")
