"""The user's own gene sets, as programs."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from fields import discs

import srgmm as sg


def genes_of(adata, planted):
    return list(adata.var_names[adata.var["truth"] == planted])


@pytest.fixture(scope="module")
def tissue():
    adata = discs(0)
    adata.var_names = [f"gene{i}" for i in range(adata.n_vars)]
    return adata[adata.obsm["spatial"][:, 0] < 72].copy()


@pytest.fixture(scope="module")
def sets(tissue):
    core, rim, flat = (genes_of(tissue, k) for k in (0, 1, -1))
    return {"Core": core, "Rim": [*rim, "absent"], "Part of the core": core[:6], "Loose": flat[:20]}


@pytest.fixture(scope="module")
def scored(tissue, sets):
    with pytest.warns(UserWarning, match="The genes of 'Loose' do not go together"):
        return sg.tl.project(tissue, sets, key_added="mine", copy=True)


def test_each_set_is_a_program_with_all_its_genes(scored, sets):
    programs = sg.get.programs(scored, key="mine")
    assert programs["name"].tolist() == list(sets)
    assert programs["n_genes"].tolist() == [15, 15, 6, 20]
    assert scored.uns["mine"]["clusters"]["coherent"].tolist() == [True, True, True, False]
    part = sg.get.genes(scored, "Part of the core", key="mine")
    assert (set(part.index), set(part["cluster"])) == (set(sets["Part of the core"]), {"2"})


def test_a_set_scores_the_same_whatever_shares_its_genes(scored, tissue, sets):
    alone = sg.tl.project(tissue, {"Part": sets["Part of the core"]}, copy=True)
    assert np.corrcoef(sg.get.scores(alone)["0"], sg.get.scores(scored, key="mine")["2"])[0, 1] > 0.999


def test_a_level_is_all_the_counts_of_the_set(scored, sets):
    levels, depths = sg.get.scores(scored, "level", key="mine"), np.ravel(scored.X.sum(axis=1))
    for label, name in (("0", "Core"), ("2", "Part of the core")):
        plain = 1e4 * scored[:, sets[name]].X.sum() / depths.sum()
        assert np.average(levels[label], weights=depths) == pytest.approx(plain, rel=1e-3)


def test_the_other_tools_work_on_them(scored, tmp_path):
    scored.copy().write_h5ad(tmp_path / "a.h5ad")
    adata = ad.read_h5ad(tmp_path / "a.h5ad")
    sg.tl.preservation(adata, key="mine")
    assert sg.get.preservation(adata, key="mine")["preserved"].tolist() == [True, True, True, False]
    sg.tl.structures(adata, "Part of the core", key="mine")
    sg.tl.by_distance(adata, key="mine")
    assert len(sg.get.structures(adata, key="mine")) == 8
    assert sg.get.by_distance(adata, key="mine").loc["1", "peak"] == pytest.approx(1, abs=0.6)
    assert sg.get.by_distance(adata, genes=True, key="mine").index.equals(adata.var_names)
    sg.tl.colocalization(adata, key="mine")
    assert (
        sg.get.colocalization(adata, "Core", key="mine").set_index("other").loc["1", "relation"] == "adjacent"
    )
    sg.tl.annotate(adata, key="mine")
    sg.io.write_report(adata, tmp_path / "a.html", key="mine")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(text in page for text in ("Part of the core", "genes do not go together"))


def test_they_are_compared_between_conditions():
    study = sg.datasets.simulated_study(n_spots=200, n_genes=300, level_change=3)
    up, same = (list(study.var_names[study.var["true_cluster"] == k]) for k in "02")
    sg.tl.project(study, {"Same": same, "Up": up, "Also up": up[::2]}, library_key="sample")
    sg.tl.compare(study, "condition", reference="control")
    assert set(sg.get.comparison(study, measure="level", max_pval_adj=0.05)["name"]) == {"Up", "Also up"}


def test_a_fit_under_another_key_stays_and_lends_its_options(tissue, sets):
    adata = sg.tl.srgmm(tissue, microns_per_unit=2, max_neighbors=2, copy=True)
    before = adata.var["srgmm"].copy()
    long = pd.DataFrame({"source": "1", "target": sets["Core"]})
    sg.tl.project(adata, pd.concat([long, long.assign(source="0")]), key_added="mine")
    assert adata.var["srgmm"].equals(before)
    assert adata.uns["mine"]["params"]["microns_per_unit"] == 2
    with pytest.warns(UserWarning, match="replace the fit"):
        sg.tl.project(adata, {"1": sets["Core"], "0": sets["Rim"]})
    assert sg.get.programs(adata)["name"].tolist() == ["Set 1", "Set 0"]


def test_sets_without_genes(tissue, scored, sets):
    with pytest.warns(UserWarning, match="Too few genes.*'Single: 1 of 1', 'Foreign: 0 of 3'"):
        adata = sg.tl.project(
            tissue, {"Core": sets["Core"], "Single": ["gene20"], "Foreign": [*"abc"]}, copy=True
        )
    assert sg.get.scores(adata).isna().all().tolist() == [False, True, True]
    with pytest.raises(ValueError, match=r"match the gene sets|No gene of the sets"):
        sg.tl.project(tissue, {"Foreign": [*"abc"]}, copy=True)
    with pytest.raises(TypeError, match="For a single set"):
        sg.tl.project(tissue, sets["Core"], copy=True)
    with pytest.raises(ValueError, match="Pass those themselves"):
        sg.tl.project(tissue, scored, key="mine", copy=True)
