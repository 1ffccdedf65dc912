"""What clustering by pattern finds in simulated counts."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from choosing_k import DESIGNS
from samples import counts, fit
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from synthetic import (
    cut_into_bins,
    dealt_at_random,
    gradient,
    gradient_among_patches,
    planted,
    shuffled_positions,
)

import srgmm as sg
from srgmm._engine.scales import nesting


def tissue():
    return planted(32, 1500, 0, n_programs=6, n_flat=1000)


@pytest.fixture(scope="module")
def found():
    return fit(tissue(), "auto")


def n_recovered(adata):
    table = pd.crosstab(adata.var["srgmm"].cat.codes, adata.var["truth"])
    jaccard = table / (table.sum(axis=1).to_numpy()[:, None] + table.sum(axis=0).to_numpy() - table)
    return (jaccard.drop(index=-1, columns=-1, errors="ignore").max() >= 0.5).sum()


def with_maps(maps, sizes, n_flat=300, level=1.0):
    """Counts on a 30 × 30 lattice, in which `sizes` genes follow each of the `maps`."""
    rng, truth = np.random.default_rng(0), np.repeat([*range(len(sizes)), -1], [*sizes, n_flat])
    points = np.indices((30, 30)).reshape(2, -1).T * 1.0
    fields = np.column_stack([*(field(*points.T) for field in maps), np.zeros(900)])
    rates = (
        level * rng.uniform(0.5, 2, len(truth)) * np.exp(fields[:, truth] * rng.uniform(0.5, 1, len(truth)))
    )
    adata = ad.AnnData(sparse.csr_matrix(rng.poisson(rates)), obsm={"spatial": points})
    adata.var["truth"] = truth
    return adata


def test_patterns_are_found_at_any_level(reference):
    assert reference.uns["srgmm"]["params"]["cluster_by"] == "pattern"
    assert adjusted_rand_score(reference.var["truth"], reference.var["srgmm"]) == 1


def test_only_the_candidates_are_chosen_from(adata):
    assert fit(adata, [2, 3, 5]).uns["srgmm"]["params"]["n_clusters"] == 3
    selection = fit(adata, range(4, 6)).uns["srgmm"]["selection"]
    assert selection[["n_clusters", "chosen"]].to_numpy().tolist() == [[4, True], [5, False]]


def test_programs_are_found_and_flat_genes_left_unlabelled(found):
    clusters, members = found.uns["srgmm"]["clusters"], found.var.dropna(subset="srgmm")
    assert len(clusters) == n_recovered(found) == 6
    assert not clusters["background"].any()
    assert (clusters["spatial_pval_adj"] < 0.001).all()
    assert (members["truth"] < 0).mean() < 0.05
    assert found.uns["srgmm"]["params"]["n_genes_tested"] == found.n_vars
    assert found.uns["srgmm"]["selection"].query("chosen")["n_clusters"].tolist() == [6]


def test_confidence_is_low_where_the_label_is_wrong():
    adata = fit(planted(32, 150, 0, n_programs=6, n_flat=3000), "auto")
    members = adata.var.dropna(subset="srgmm")
    usual = members.groupby("srgmm", observed=True)["truth"].transform(lambda x: x.mode()[0])
    right, confidence = members["truth"] == usual, members["srgmm_confidence"]
    assert (~right).sum() >= 5
    assert confidence[~right].mean() < 0.8 < confidence[right].mean()
    assert right[confidence > 0.9].mean() > 0.97


def test_a_gene_in_two_programs_is_doubtful_and_loads_on_both():
    left, top = (lambda x, y: np.sin(x / 2)), (lambda x, y: np.sin(y / 2))
    adata = fit(
        with_maps([left, top, lambda x, y: (left(x, y) + top(x, y)) / 2], [30, 30, 3], level=3), "auto"
    )
    assert adata.var["srgmm"].nunique() == 2
    assert adata.var["srgmm_confidence"][60:63].mean() < 0.9 < adata.var["srgmm_confidence"][:60].min()
    assert (adata.varm["srgmm_loadings"][60:63].mean(axis=0) > 0.12).all()


def test_chosen_genes_with_no_pattern_form_the_background(found):
    adata = fit(tissue(), "auto", n_top_genes=None)
    assert adata.var["srgmm"].notna().all()
    assert adata.uns["srgmm"]["clusters"]["background"].tolist() == [True] + [False] * 6
    assert (adata.var["srgmm"] == "0").equals(found.var["srgmm"].isna())
    assert not adata.obsm["srgmm_scores"][:, 0].any()
    assert "background" in sg.pl.spatial_mean(adata, clusters=0, show=False).get_title()


@pytest.mark.parametrize("n_top_genes", ["auto", None])
@pytest.mark.parametrize("n_clusters", [1, 2, 3, 4, 9])
@pytest.mark.filterwarnings("ignore:The data support")
def test_any_number_of_clusters_can_be_had(n_clusters, n_top_genes):
    adata = with_maps(
        [lambda x, y: np.sin(x / 2), lambda x, y: np.sin(y), lambda x, y: np.sin(x + y)], [20, 12, 8]
    )
    sizes = fit(adata, n_clusters, n_top_genes=n_top_genes).var["srgmm"].value_counts(sort=False)
    assert len(sizes) == n_clusters
    assert sizes.is_monotonic_decreasing
    assert sizes.min() >= 3


def test_a_smaller_number_joins_related_programs_and_not_leftovers():
    maps = [
        lambda x, y: np.sin(x / 2) + np.sin(y / 3),
        lambda x, y: np.sin(x / 2) + np.sin(x - y),
        lambda x, y: 1.5 * np.sin(y + 1),
        lambda x, y: 1.5 * np.sin(x + y),
    ]
    adata = with_maps(maps, [40, 40, 6, 6], n_flat=1000)
    assert n_recovered(fit(adata, "auto")) == 4
    labels = fit(adata, 3).var.groupby("truth")["srgmm"].first()
    assert labels[0] == labels[1]
    assert labels[[0, 2, 3]].nunique() == 3


def test_more_clusters_than_hold_up_are_flagged(adata):
    with pytest.warns(UserWarning, match="support 3 programs, but `n_clusters` asks for 4"):
        stability = fit(adata, 4).uns["srgmm"]["clusters"]["stability"]
    assert stability.min() < 0.6 < 0.9 < stability.iloc[:2].min()


def test_a_few_genes_that_follow_no_map_neither_cost_a_program_nor_look_sure():
    adata = counts(16, 60)
    values = adata.X.toarray()
    values[:, :6] = np.random.default_rng(0).poisson(
        values.mean(axis=1, keepdims=True) / 30, (adata.n_obs, 6)
    )
    adata.X = values
    var = fit(adata, n_top_genes=None).var
    assert adjusted_rand_score(var["truth"][6:], var["srgmm"][6:]) == 1
    assert var["srgmm_confidence"][:6].mean() < 0.6 < 0.99 < var["srgmm_confidence"][6:].min()


@pytest.mark.parametrize("depth", [2, 30, 3000])
@pytest.mark.filterwarnings("ignore:.*spots have no counts")
def test_nothing_is_found_in_random_counts(depth):
    with pytest.warns(UserWarning, match="No program was found"):
        adata = fit(dealt_at_random(planted(32, depth, 1, 6, 1000), 0), "auto")
    assert adata.uns["srgmm"]["clusters"]["background"].tolist() == [True]
    assert len(sg.get.genes(adata, 0)) == adata.uns["srgmm"]["params"]["n_genes_tested"]
    for plot in (sg.pl.spatial_correlation, sg.pl.model_selection, sg.pl.convergence):
        assert plot(adata, return_fig=True).axes


@pytest.mark.parametrize("seed", range(8))
def test_a_program_is_not_taken_for_the_flat_genes(seed):
    adata = fit(counts(12 + seed, 30 + 15 * seed, seed)[:, seed:].copy(), "auto", max_neighbors=2)
    assert adjusted_rand_score(adata.var["truth"], adata.var["srgmm"].cat.codes) > 0.9
    assert adata.var["srgmm"].nunique() == 3


@pytest.mark.parametrize("seed", [0, 3, 5])
def test_the_weakest_of_programs_that_hold_all_genes_is_not_taken_for_the_flat_genes(seed):
    adata = fit(DESIGNS["counts, shared maps"](np.random.default_rng([6, seed])), "auto", max_neighbors=2)
    assert adata.var["srgmm"].nunique() == 3


@pytest.mark.parametrize("options", [(24, 1, 30), (24, 20, 10), (40, 0.3, 30)])
def test_a_gradient_is_a_program(options):
    adata = fit(gradient(*options, 1000), "auto")
    assert n_recovered(adata) == adata.var["srgmm"].nunique() == 1
    assert adata.uns["srgmm"]["clusters"].loc["0", "stability"] > 0.7


@pytest.mark.parametrize(("n_spots", "n_genes", "seed"), [(600, 400, 1), (2000, 400, 4), (1000, 300, 6)])
def test_a_gradient_that_the_rounds_found_in_part_is_not_found_again(n_spots, n_genes, seed):
    var = fit(sg.datasets.simulated_tissue(n_spots=n_spots, n_genes=n_genes, rng=seed), "auto").var
    assert var["srgmm"].nunique() == 4
    assert var["srgmm"][var["true_cluster"] == "3"].nunique() == 1


def test_a_faint_gradient_is_found_beside_programs_of_patches():
    adata = fit(gradient_among_patches(1), "auto", max_neighbors=2)
    assert n_recovered(adata) == adata.var["srgmm"].nunique() == 13


@pytest.mark.parametrize("added", [40, 400])
def test_a_bright_spot_makes_no_program(added):
    adata = planted(32, 300, 0, n_programs=0, n_flat=1000)
    adata.X = adata.X.toarray()
    adata.X[500, :30] += added
    with pytest.warns(UserWarning, match="No program was found"):
        fit(adata, "auto")


def test_programs_without_position_are_called_so():
    with pytest.warns(UserWarning, match="No program is spatial"):
        adata = fit(shuffled_positions(tissue(), 0), "auto")
    assert n_recovered(adata) == 6


@pytest.mark.parametrize(("seed", "n_flat"), [(0, 400), (1, 400), (2, 400), (0, 100), (1, 100)])
def test_flat_genes_are_no_program_though_their_shares_move_together(seed, n_flat):
    adata = fit(planted(30, 20_000, seed, n_programs=6, n_flat=n_flat), "auto")
    assert n_recovered(adata) == adata.var["srgmm"].nunique() == 6
    assert adata.var["srgmm"][adata.var["truth"] < 0].count() < 20


def test_members_outside_the_mask_do_not_pass_for_background():
    adata = planted(32, 900, 0, n_programs=3, n_flat=500)
    var = fit(adata, "auto", mask_var=np.arange(adata.n_vars) % 2 == 0).var.dropna(subset="srgmm")
    assert (var["srgmm"][var["truth"] < 0] == "0").mean() > 0.95
    assert var["srgmm"].nunique() == var["truth"].nunique()


@pytest.mark.parametrize("most_leaves", [2**17, 2**12])
@pytest.mark.filterwarnings("ignore:.*spots have no counts")
def test_fine_bins_need_no_binning(monkeypatch, most_leaves):
    monkeypatch.setattr(nesting, "MOST_READ_IN_FULL", most_leaves)
    adata = fit(cut_into_bins(tissue(), 4, 0.3, 0), "auto", max_neighbors=2)
    assert n_recovered(adata) == adata.var["srgmm"].nunique() == 6


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
def test_over_fifty_programs_down_to_five_genes():
    rng = np.random.default_rng(0)
    waves = rng.normal(0, 0.7, (64, 2, 6))
    maps = [lambda x, y, w=w: np.cos(np.column_stack([x, y]) @ w + w[0]).sum(axis=1) / 2 for w in waves]
    adata = fit(with_maps(maps, [5] * 64, n_flat=500, level=3), "auto", max_neighbors=2)
    assert n_recovered(adata) > 50


def test_a_fit_can_be_the_start_of_another(found):
    again = fit(found, "auto", init_labels="srgmm")
    assert again.var["srgmm"].notna().equals(found.var["srgmm"].notna())
    assert n_recovered(again) == 6


def test_enrichment_is_against_all_genes_that_were_tested(found):
    sets = {"first": found.var_names[found.var["srgmm"] == "0"]}
    tests = sg.tl.hallmark_enrichment(found, gene_sets=sets, copy=True).uns["srgmm_enrichment"]
    assert set(tests["background_size"]) == {found.n_vars}
