from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from samples import fit
from sklearn.metrics import adjusted_rand_score
from synthetic import related

import srgmm as sg


@pytest.fixture(scope="module")
def found():
    """Five programs, of which the planted 0 and 1 have maps that correlate at 0.88."""
    adata = fit(related(0.88, 3000, 0, patches=True, side=36), "auto")
    sg.tl.rename(adata, {label_of(adata, k): f"planted {k}" for k in (0, 2, 3, 4)})
    sg.tl.hallmark_enrichment(adata, gene_sets={"first": adata.var_names[:60]})
    sg.tl.colocalization(adata)
    return adata


@pytest.fixture(scope="module")
def merged(found):
    return sg.tl.merge(found, ["planted 0", label_of(found, 1)], copy=True)


def label_of(adata, planted):
    return adata.var["srgmm"][adata.var["truth"] == planted].mode()[0]


def assert_whole(adata):
    clusters, var = adata.uns["srgmm"]["clusters"], adata.var.dropna(subset="srgmm")
    labels, codes = [str(k) for k in range(len(clusters))], var["srgmm"].cat.codes.to_numpy()
    assert list(clusters.index) == list(var["srgmm"].cat.categories) == labels
    assert (
        clusters["n_genes"].tolist()
        == sorted(np.bincount(codes), reverse=True)
        == np.bincount(codes).tolist()
    )
    assert {*adata.obs.filter(like="srgmm_")} == {
        f"srgmm_{x}_{k}" for x in ("mean", "correlation") for k in labels
    }
    assert {*adata.obsp} == {f"srgmm_factor_{k}" for k in labels}
    assert {
        x.shape[1] for x in (*adata.varm.values(), *(adata.obsm[f"srgmm_{x}"] for x in ("scores", "levels")))
    } == {len(labels)}
    probabilities = adata[:, var.index].varm["srgmm_probabilities"]
    np.testing.assert_allclose(probabilities.sum(axis=1), 1, atol=1e-6)
    np.testing.assert_allclose(probabilities[np.arange(len(var)), codes], var["srgmm_confidence"])
    assert adata.uns["srgmm"]["params"]["n_clusters"] == len(labels)
    assert {name for name in adata.uns if name.startswith("srgmm")} == {"srgmm"}
    for plot in (sg.pl.overview, sg.pl.convergence, sg.pl.correlogram):
        assert plot(adata, return_fig=True).axes


def test_related_programs_come_apart_by_default(found):
    assert label_of(found, 0) != label_of(found, 1)


def test_a_merged_program_is_that_of_its_genes(found, merged):
    assert_whole(merged)
    genes = sg.get.genes(merged, "0").index
    assert set(genes) == set(sg.get.genes(found, [label_of(found, 0), label_of(found, 1)]).index)
    parts = found.uns["srgmm"]["clusters"].loc[[label_of(found, 0), label_of(found, 1)], "n_genes"]
    means = found.obs[[f"srgmm_mean_{k}" for k in parts.index]] @ (parts / parts.sum()).to_numpy()
    np.testing.assert_allclose(merged.obs["srgmm_mean_0"], means, atol=1e-6)
    assert sg.get.programs(merged)["name"].tolist() == ["0", "planted 2", "planted 3", "planted 4"]
    assert merged.uns["srgmm"]["params"]["edits"] == [f"merged {' and '.join(parts.index)}"]


@pytest.mark.parametrize("name", ["planted 2", "planted 4"])
def test_the_others_keep_their_numbers(found, merged, name):
    before, after = (sg.get.genes(x, name).drop(columns=["cluster", "margin"]) for x in (found, merged))
    pd.testing.assert_frame_equal(before, after)
    old, new = (sg.get.programs(x, name).index[0] for x in (found, merged))
    np.testing.assert_allclose(sg.get.scores(merged)[new], sg.get.scores(found)[old], atol=1e-5)
    np.testing.assert_allclose(
        merged.obs[f"srgmm_correlation_{new}"], found.obs[f"srgmm_correlation_{old}"], atol=1e-4
    )


def test_a_split_undoes_a_merge(merged, tmp_path):
    merged.write_h5ad(tmp_path / "a.h5ad")
    adata = ad.read_h5ad(tmp_path / "a.h5ad")
    sg.tl.split(adata, "0")
    assert_whole(adata)
    var = adata.var[adata.var["truth"].isin([0, 1])].dropna(subset="srgmm")
    assert adjusted_rand_score(var["truth"], var["srgmm"]) > 0.9
    assert sg.get.programs(adata).loc[label_of(adata, 3), "name"] == "planted 3"
    assert len(adata.uns["srgmm"]["params"]["edits"]) == 2
    adata.write_h5ad(tmp_path / "b.h5ad")


@pytest.mark.parametrize("name", ["planted 0", "planted 2", "planted 3"])
def test_a_program_of_one_map_is_left_as_it_is(found, name):
    with pytest.warns(UserWarning, match="does not divide: its genes follow one map"):
        same = sg.tl.split(found, name, copy=True)
    assert same.var.equals(found.var)
    assert "srgmm_enrichment" in same.uns


def test_the_background_takes_a_program_and_does_not_divide(found):
    adata = fit(found, "auto", n_top_genes=None)
    with pytest.warns(UserWarning, match="it is the background"):
        sg.tl.split(adata, "0")
    sg.tl.merge(adata, [label_of(adata, 4), "0"])
    assert_whole(adata)
    assert label_of(adata, 4) == "0"
    assert adata.uns["srgmm"]["clusters"]["background"].tolist() == [True] + [False] * 4


@pytest.mark.parametrize(
    ("change", "clusters", "error", "match"),
    [
        (lambda x: x.copy(), ["0", "0"], ValueError, "two or more"),
        (lambda x: x.copy(), "0", ValueError, "two or more"),
        (lambda x: x.copy(), ["0", "9"], KeyError, "'9'"),
        (lambda x: x[:500].copy(), ["0", "1"], ValueError, "have changed"),
        (lambda x: x[:, 5:].copy(), ["0", "1"], ValueError, "have changed"),
        (lambda x: sg.tl.project(x, x, copy=True), ["0", "1"], ValueError, "is a projection"),
        (lambda x: fit(x, 2, cluster_by="texture", n_top_genes=60), ["0", "1"], ValueError, "by texture"),
    ],
)
def test_what_cannot_be_edited_is_left_whole(found, change, clusters, error, match):
    adata = change(found)
    before = adata.var.copy()
    with pytest.raises(error, match=match):
        sg.tl.merge(adata, clusters)
    assert adata.var.equals(before)


def test_older_results():
    first, second = (ad.read_h5ad(Path(__file__).parents[1] / "data" / f"format_{n}.h5ad") for n in (1, 2))
    with pytest.raises(ValueError, match="Fit again"):
        sg.tl.split(first, "0")
    n_clusters = len(second.uns["srgmm"]["clusters"])
    sg.tl.merge(second, ["0", "1"])
    assert sg.get.scores(second, "level").shape[1] == n_clusters - 1
    assert second.uns["srgmm"]["format_version"] == 4


def test_smooth_muscle_comes_apart_from_fibroblasts(real_data):
    adata = fit(ad.read_h5ad(real_data / "slideseq_mouse_ovary.h5ad"), "auto")
    if adata.var.loc[["Myh11", "Col1a2"], "srgmm"].nunique() == 1:
        sg.tl.split(adata, adata.var.loc["Myh11", "srgmm"])
    muscle, stroma = (
        set(adata.var.loc[x.split(), "srgmm"]) for x in ("Myh11 Actg2 Cnn1", "Col1a2 Col3a1 Dcn")
    )
    assert len(muscle) == len(stroma) == 1 < len(muscle | stroma)
