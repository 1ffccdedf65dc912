"""Fine programs, and what stops the search, in simulated counts."""

import anndata as ad
import numpy as np
import pytest
from measures import n_found
from samples import fit
from scipy import sparse
from synthetic import one_map, panel, planted

import srgmm as sg
from srgmm._engine.pattern import search


def codes(adata):
    return adata.var["srgmm"].cat.codes.to_numpy()


def waves(sizes, heights, n_flat, seed=0):
    """Counts on a 30 × 30 lattice, in which each program is a sum of random waves."""
    rng, points = np.random.default_rng(seed), np.indices((30, 30)).reshape(2, -1).T * 1.0
    truth = np.repeat([*range(len(sizes)), -1], [*sizes, n_flat])
    angles = points @ rng.normal(0, 1, (len(sizes), 2, 10)) + rng.uniform(0, 7, (len(sizes), 1, 10))
    maps = np.column_stack([np.sin(angles).sum(axis=2).T * heights / np.sqrt(5), np.zeros(900)])
    rates = rng.uniform(1.5, 5, len(truth)) * np.exp(maps[:, truth] * rng.uniform(0.6, 1, len(truth)))
    adata = ad.AnnData(sparse.csr_matrix(rng.poisson(rates), dtype=np.float32), obsm={"spatial": points})
    adata.var["truth"] = truth
    return adata


@pytest.fixture(scope="module")
def cells():
    return fit(panel(0, n_cells=8000), "auto", max_neighbors=2)


def test_subtypes_and_rare_types_of_a_few_genes_are_found(cells):
    found = n_found(cells.var["truth"].to_numpy(), codes(cells))
    assert found >= 18
    assert cells.var["srgmm"].nunique() <= found + 1
    assert cells.var["srgmm"].value_counts().min() == 3


def test_subtypes_join_their_type_before_any_types_are_joined(cells):
    var = fit(cells, cells.var["srgmm"].nunique() - 4, max_neighbors=2).var
    of_planted = var.groupby("truth")["srgmm"].first()
    assert of_planted[[6, 8, 10, 12]].tolist() == of_planted[[0, 1, 2, 3]].tolist()
    assert of_planted[[0, 1, 2, 3, 4, 5, 17, 18, 19]].is_unique


@pytest.mark.parametrize(("depth", "n_sections"), [(300, 1), (100_000, 1), (1000, 3), (30_000, 8)])
def test_one_map_stays_one_program(depth, n_sections):
    adata = fit(one_map(depth, n_sections, 0, side=24), "auto", library_key="section", max_neighbors=2)
    assert adata.var["srgmm"].nunique() == n_found(adata.var["truth"].to_numpy(), codes(adata)) == 1


def test_many_faint_genes_of_one_map_are_not_divided_by_chance():
    adata = fit(waves([300, 30], [0.15, 0.7], 1500), "auto", max_neighbors=2)
    assert adata.var["srgmm"].nunique() == n_found(adata.var["truth"].to_numpy(), codes(adata)) == 2


def test_weak_programs_are_found_behind_more_strong_genes_than_a_core_holds(monkeypatch):
    monkeypatch.setattr(search, "CORE_SIZE", 400)
    adata = fit(waves([100] * 12 + [25] * 4, [0.7] * 12 + [0.3] * 4, 300), "auto", max_neighbors=2)
    assert n_found(adata.var["truth"].to_numpy(), codes(adata)) == adata.var["srgmm"].nunique() == 16
    assert adata.uns["srgmm"]["converged"]


def test_a_rare_type_is_found_among_genes_that_vary_more(monkeypatch):
    monkeypatch.setattr(search, "CORE_SIZE", 400)
    adata, rng = planted(70, 400, 0, n_programs=2, n_flat=1500), np.random.default_rng(0)
    values = adata.X.toarray()
    values[:, -600:] *= rng.integers(0, 4, (4900, 600))  # bursts, which no other gene shares
    values[:, -4:] = 0
    values[rng.choice(4900, 60, replace=False), -4:] = rng.random((60, 4)) < 0.5
    adata.X = sparse.csr_matrix(values)
    labels = codes(fit(adata, "auto", max_neighbors=2))
    assert labels[-4:].tolist() == [labels[-1]] * 4
    assert 4 <= np.count_nonzero(labels == labels[-1]) < 8


@pytest.mark.filterwarnings("error::pandas.errors.PerformanceWarning")
def test_there_is_no_cap_on_the_number_of_programs():
    adata = fit(waves([6] * 110, [0.7] * 110, 300), "auto", max_neighbors=2)
    assert n_found(adata.var["truth"].to_numpy(), codes(adata)) > 105
    assert fit(adata, 103, max_neighbors=2).var["srgmm"].nunique() == 103


def test_a_gene_that_only_lies_near_a_program_is_doubtful():
    """The last gene is of other cells, which are more common in the program's niche."""
    rng, points = np.random.default_rng(0), np.indices((100, 100)).reshape(2, -1).T * 1.0
    is_niche = np.sin(points[:, 0] / 4) * np.sin(points[:, 1] / 5) > 0.5
    is_own, is_other = rng.random((2, 10_000)) < [0.6 * is_niche, 0.15 + 0.2 * is_niche]
    rates = np.column_stack([*[0.05 + 3 * is_own] * 10, *np.ones((300, 10_000)), 0.05 + 5 * is_other])
    var = fit(ad.AnnData(rng.poisson(rates), obsm={"spatial": points}), "auto", max_neighbors=2).var
    assert var["srgmm"].iloc[-1] == var["srgmm"].iloc[0]
    assert var["srgmm_confidence"].iloc[-1] < 0.2
    assert var["srgmm_confidence"].iloc[:10].min() > 0.99


def test_running_out_of_rounds_is_told(cells):
    assert cells.uns["srgmm"]["converged"]
    with pytest.warns(UserWarning, match="did not converge in 1 iterations"):
        assert not fit(cells, "auto", max_iter=1, max_neighbors=2).uns["srgmm"]["converged"]


def test_a_least_size_leaves_out_programs_and_does_not_change_the_model(capsys):
    adata = waves([40, 20, 8], [0.7] * 3, 300)
    assert fit(adata, "auto", min_cluster_size=15).var["srgmm"].nunique() == 2
    assert "1 of the programs that hold up have fewer genes" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="3 of the programs .* `min_cluster_size`, which is 60"):
        summary = fit(adata, "auto", min_cluster_size=60).uns["srgmm"]
    assert summary["params"]["cluster_by"] == "pattern"
    assert summary["clusters"]["background"].tolist() == [True]


@pytest.mark.parametrize(("cluster_by", "is_told"), [("auto", True), ("texture", False)])
def test_a_change_to_texture_is_told(capsys, cluster_by, is_told):
    adata = fit(sg.datasets.simulate(30, n_spots=200), 2, cluster_by=cluster_by)
    assert adata.uns["srgmm"]["params"]["cluster_by"] == "texture"
    assert ("clustered them by texture" in capsys.readouterr().err) == is_told
