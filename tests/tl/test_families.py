"""Families, a smaller `n_clusters`, `tl.merge` and `tl.split` are cuts of one tree."""

from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from samples import fit
from sklearn.metrics import adjusted_rand_score
from synthetic import panel

import srgmm as sg


@pytest.fixture(scope="module")
def found():
    return fit(panel(1, n_cells=5000, depth=200), "auto", max_neighbors=2)


def codes(adata):
    return adata.var["srgmm"].cat.codes.to_numpy()


def family_codes(adata):
    return np.append(adata.uns["srgmm"]["clusters"]["family"].astype(int), -1)[codes(adata)]


def label_of(adata, planted):
    return adata.var["srgmm"][adata.var["truth"] == planted].mode()[0]


def is_nested(fine, coarse):
    return (pd.Series(coarse).groupby(fine).nunique() == 1).all()


def assert_named_by_the_largest(adata):
    programs = sg.get.programs(adata)
    assert programs["family"].to_dict() == adata.uns["srgmm"]["clusters"]["family"].to_dict()
    for family, members in programs.groupby("family"):
        assert family == min(members.index, key=int)


def test_a_family_has_the_label_of_its_largest_member(found):
    assert_named_by_the_largest(found)
    assert 6 <= sg.get.programs(found)["family"].nunique() < found.var["srgmm"].nunique() - 3


@pytest.mark.parametrize("more", [-5, 0, 2])
def test_a_smaller_number_is_a_cut_of_the_tree(found, more):
    coarse = fit(found, sg.get.programs(found)["family"].nunique() + more, max_neighbors=2)
    assert is_nested(codes(found), codes(coarse))
    assert is_nested(family_codes(found), codes(coarse)) == (more <= 0)
    assert is_nested(codes(coarse), family_codes(found)) == (more >= 0)
    assert (adjusted_rand_score(family_codes(found), family_codes(coarse)) == 1) == (more >= 0)
    assert_named_by_the_largest(coarse)


@pytest.mark.parametrize("pair", [(0, 6), (6, 5), (4, 19)], ids=["related", "of two families", "a rare type"])
def test_a_split_undoes_a_merge_and_restores_the_families(found, pair):
    merged = sg.tl.merge(found, [label_of(found, k) for k in pair], copy=True)
    assert_named_by_the_largest(merged)
    is_untouched = merged.var["srgmm"] != label_of(merged, pair[0])
    assert adjusted_rand_score(family_codes(found)[is_untouched], family_codes(merged)[is_untouched]) == 1
    sg.tl.split(merged, label_of(merged, pair[0]))
    assert_named_by_the_largest(merged)
    is_planted = found.var["truth"] >= 0
    for labels in (codes, family_codes):
        assert adjusted_rand_score(labels(found)[is_planted], labels(merged)[is_planted]) > 0.97


def test_a_split_of_a_coarse_program_follows_the_programs(found):
    coarse = fit(found, 5, max_neighbors=2)
    sg.tl.split(coarse, "0")
    assert coarse.var["srgmm"].nunique() == 6
    is_planted = found.var["truth"] >= 0
    assert is_nested(codes(found)[is_planted], codes(coarse)[is_planted])


def test_a_projection_has_the_families_of_its_reference(found):
    projected = sg.tl.project(found, found, min_genes=3, copy=True)
    assert sg.get.programs(projected)["family"].equals(sg.get.programs(found)["family"])


def test_older_results_have_no_families_until_they_are_edited():
    adata = ad.read_h5ad(Path(__file__).parents[1] / "data" / "format_3.h5ad")
    programs = sg.get.programs(adata)
    assert programs["family"].tolist() == programs.index.tolist()
    sg.tl.merge(adata, ["0", "1"])
    assert_named_by_the_largest(adata)


def test_unrelated_programs_of_a_tumour_come_apart_again(real_data):
    adata = fit(ad.read_h5ad(real_data / "visium_breast_cancer.h5ad"), "auto", max_neighbors=2)
    pair = ["IGHG1", "KRT14"]
    sg.tl.merge(adata, adata.var.loc[pair, "srgmm"])
    sg.tl.split(adata, adata.var.loc[pair[0], "srgmm"])
    assert adata.var.loc[pair, "srgmm"].nunique() == 2


def test_coarse_programs_mostly_stay_when_the_counts_change_a_little(real_data):
    brain, scores = ad.read_h5ad(real_data / "xenium_mouse_brain.h5ad"), []
    brain = brain[np.ravel(brain.X.sum(axis=1)) > 0]
    for seed, place in enumerate([0.3, 0.4, 0.5, 0.6, 0.7]):
        offsets = brain.obsm["spatial"] - np.quantile(brain.obsm["spatial"], place, axis=0)
        adata = brain[np.linalg.norm(offsets, axis=1).argsort()[:4000]].copy()
        before = fit(adata, 5, max_neighbors=2)
        adata.X.data *= np.random.default_rng(seed).uniform(0.9, 1, adata.X.nnz).astype(np.float32)
        with pytest.warns(UserWarning, match="look like corrected counts"):
            scores.append(adjusted_rand_score(codes(before), codes(fit(adata, 5, max_neighbors=2))))
    assert np.median(scores) > 0.9
