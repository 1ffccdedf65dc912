from pathlib import Path

import anndata as ad
import matplotlib.text
import pandas as pd
import pytest
from samples import fit

import srgmm as sg

NAMES = {"0": "Core/rim $x_1$", "1": "007", "2": "NA"}


@pytest.fixture(scope="module")
def study():
    adata = fit(
        sg.datasets.simulated_study(n_samples=2, n_spots=200, n_genes=200), "auto", library_key="sample"
    )
    for tool in (sg.tl.hallmark_enrichment, sg.tl.preservation, sg.tl.colocalization):
        tool(adata)
    sg.tl.compare(adata, "condition")
    sg.tl.structures(adata, "0")
    sg.tl.by_distance(adata)
    return adata


@pytest.fixture(scope="module", params=["rename", "by hand"])
def named(study, request):
    adata = sg.tl.rename(study, NAMES if request.param == "rename" else {}, copy=True)
    if request.param == "by hand":
        adata.var["srgmm"] = (
            adata.var["srgmm"].cat.rename_categories(NAMES).astype(str).where(adata.var["srgmm"].notna())
        )
    return adata


@pytest.mark.parametrize(
    "getter", ["genes", "enrichment", "correlogram", "colocalization", "preservation", "comparison"]
)
def test_a_name_will_do_and_reaches_the_table(study, named, getter):
    found, before = getattr(sg.get, getter)(named, "007"), getattr(sg.get, getter)(study, "1")
    assert set(found["name"]) == {"007"}
    pd.testing.assert_frame_equal(found.drop(columns=["name", "other_name"], errors="ignore"), before)


def test_a_name_will_do_for_covariances(study, named):
    assert (sg.get.precision(named, "007") != sg.get.precision(study, "1")).nnz == 0
    assert sg.get.correlation(named, "007", 0).equals(sg.get.correlation(study, "1", 0))
    assert sg.get.local_correlation(named, "007").equals(sg.get.local_correlation(study, "1"))


@pytest.mark.parametrize(
    "plot", sorted({*sg.pl.__all__} - {"convergence", "model_selection", "spot_summary"})
)
def test_plots_show_the_name_as_text(named, plot):
    options = {"cluster": NAMES["0"], "n_top": 1} if plot == "genes" else {"clusters": [NAMES["0"], "NA"]}
    options |= {"groupby": "condition"} if plot == "levels" else {}
    figure = getattr(sg.pl, plot)(named, return_fig=True, **options)
    assert any(r"Core/rim \$x_1\$" in text.get_text() for text in figure.findobj(matplotlib.text.Text))


def test_files_and_projections(named, tmp_path):
    sg.io.write_gmt(named, tmp_path / "a.gmt")
    lines = [line.split("\t") for line in (tmp_path / "a.gmt").read_text().splitlines()]
    assert lines[0][:2] == ["srgmm_0_Core_rim_x_1", f"srgmm cluster 0: {NAMES['0']}"]
    assert sum(len(line) - 2 for line in lines) == named.var["srgmm"].notna().sum()
    other = sg.tl.project(
        sg.datasets.simulated_study(n_samples=2, n_spots=200, n_genes=200), named, copy=True
    )
    assert sg.get.programs(other)["name"].tolist() == [*NAMES.values(), "3"]


def test_tests_after_renaming(study, named):
    adata = named.copy()
    sg.tl.preservation(adata)
    sg.tl.hallmark_enrichment(adata)
    assert adata.uns["srgmm_preservation"].equals(study.uns["srgmm_preservation"])
    assert sg.get.programs(adata)["top_set"].equals(sg.get.programs(study)["top_set"])


@pytest.mark.parametrize("form", ["h5ad", "zarr"])
def test_names_survive_saving(named, form, tmp_path):
    adata = sg.tl.annotate(named, groupby="condition", copy=True)
    sg.tl.hallmark_enrichment(adata, gene_sets={"a/b": adata.var_names[:40]}, collection="x/y")
    getattr(adata, f"write_{form}")(tmp_path / f"a.{form}")
    saved = getattr(ad, f"read_{form}")(tmp_path / f"a.{form}")
    assert list(saved.var["srgmm"].cat.categories) == ["0", "1", "2", "3"]
    assert sg.get.programs(saved)["name"].tolist()[:3] == list(NAMES.values())
    assert sg.get.programs(saved).astype(str).equals(sg.get.programs(adata).astype(str))
    assert len(sg.get.enrichment(saved, "007", collection="MSigDB Hallmark"))
    sg.tl.rename(saved, {"007": "NA", "NA": "007"})
    assert sg.get.programs(saved, "007").index.tolist() == ["2"]


@pytest.mark.parametrize(
    ("names", "error", "match"),
    [
        (["a"], TypeError, "takes a dict"),
        ({"9": "a"}, KeyError, "'9'"),
        ({"0": 5}, TypeError, "must be text"),
        ({"0": " "}, ValueError, "one line"),
        ({"0": "a\tb"}, ValueError, "one line"),
        ({"0": "1"}, ValueError, "also a cluster's label"),
        ({"0": "a", "1": "a"}, ValueError, "would share"),
        ({"0": "a", 0: "b"}, ValueError, "two names"),
    ],
)
def test_bad_names_write_nothing(study, names, error, match):
    adata = study.copy()
    with pytest.raises(error, match=match):
        sg.tl.rename(adata, names)
    assert "name" not in adata.uns["srgmm"]["clusters"]


@pytest.mark.parametrize("edit", [{"0": "both", "3": "both"}, {"0": "1", "1": "0"}])
@pytest.mark.parametrize("projected", [False, True])
def test_categories_that_were_joined_or_swapped_are_refused(study, edit, projected):
    adata = sg.tl.project(study, study, copy=True) if projected else study.copy()
    adata.var["srgmm"] = adata.var["srgmm"].map(lambda label: edit.get(label, label), na_action="ignore")
    with pytest.raises(ValueError, match=r"srgmm\.tl\.rename"):
        sg.get.genes(adata)


@pytest.mark.parametrize("version", [1, 2])
def test_older_results_can_be_named(version):
    saved = ad.read_h5ad(Path(__file__).parents[1] / "data" / f"format_{version}.h5ad")
    for key in (key for key, entry in list(saved.uns.items()) if "format_version" in entry):
        sg.tl.annotate(saved, key=key)
        sg.tl.rename(saved, {"0": "Mine"}, key=key)
        assert sg.get.programs(saved, "Mine", key=key).index.tolist() == ["0"]
