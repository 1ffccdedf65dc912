import numpy as np
import pytest
from samples import counts, fit
from scipy import sparse
from sklearn.metrics import adjusted_rand_score

import srgmm as sg
from srgmm._engine.tissue import layout


def test_patterns_are_found_at_any_level(reference):
    assert reference.uns["srgmm"]["params"]["cluster_by"] == "pattern"
    assert adjusted_rand_score(reference.var["truth"], reference.var["srgmm"]) == 1


def test_textures_are_found_whatever_the_genes_offsets_and_scales():
    adata, rng = (
        sg.datasets.simulate((40, 20), n_spots=400, nugget=(0.5, 0.1), scale=(1, 1.5)),
        np.random.default_rng(0),
    )
    adata.X = adata.X * rng.lognormal(0, 1, 60) + rng.normal(0, 10, 60)
    adata.obsm["spatial"] *= 100
    fitted = fit(adata, 2, max_neighbors=12)
    clusters = fitted.uns["srgmm"]["clusters"]
    assert fitted.uns["srgmm"]["params"]["cluster_by"] == "texture"
    assert list(fitted.var["srgmm"]) == list(adata.var["true_cluster"])
    np.testing.assert_allclose(clusters["range"], [100, 150], rtol=0.25)
    np.testing.assert_allclose(clusters["noise_fraction"], [0.5 / 2.5, 0.1 / 2.1], atol=0.07)


def test_a_noise_free_field_is_not_taken_for_a_pattern():
    adata = fit(sg.datasets.simulate((60, 60), n_spots=300, scale=(0.1, 5)), 2, max_neighbors=12)
    assert adjusted_rand_score(adata.var["true_cluster"], adata.var["srgmm"]) == 1


@pytest.mark.parametrize("flavor", ["adaptive", "paper"])
@pytest.mark.parametrize("sizes", [(100,), (60, 40)])
def test_auto_finds_the_number_of_clusters(flavor, sizes):
    adata = fit(sg.datasets.simulate(sizes, n_spots=200), "auto", flavor=flavor, n_init=10)
    summary = adata.uns["srgmm"]
    assert tuple(summary["clusters"]["n_genes"]) == sizes
    assert summary["selection"].query("chosen")["n_clusters"].tolist() == [len(sizes)]


def test_only_the_candidates_are_chosen_from(adata):
    assert fit(adata, [2, 3, 5]).uns["srgmm"]["params"]["n_clusters"] == 3
    selection = fit(adata, range(4, 6)).uns["srgmm"]["selection"]
    assert selection[["n_clusters", "chosen"]].to_numpy().tolist() == [[4, True], [5, False]]


@pytest.mark.parametrize("kind", ["pattern", "texture"])
def test_a_few_odd_genes_do_not_take_a_cluster(kind):
    rng = np.random.default_rng(0)
    if kind == "pattern":
        adata = counts(n_genes=120)
        truth, values = adata.var["truth"], adata.X.toarray()
        values[:, :3] = rng.poisson(np.exp(rng.normal(1, 1.5, (adata.n_obs, 1))), (adata.n_obs, 3))
        adata.X = sparse.csr_matrix(values)
    else:
        adata = sg.datasets.simulate(
            (3, 70, 50), n_spots=300, scale=(0.01, 0.5, 1), kernel="gaussian", nugget=0.3
        )
        truth = adata.var["true_cluster"]
    labels = fit(adata, truth[3:].nunique()).var["srgmm"]
    assert adjusted_rand_score(truth[3:], labels[3:]) == 1


def test_confidence_is_low_for_genes_that_follow_no_map():
    adata = counts(16, 60)
    values = adata.X.toarray()
    values[:, :6] = np.random.default_rng(0).poisson(
        values.mean(axis=1, keepdims=True) / 30, (adata.n_obs, 6)
    )
    adata.X = values
    confidence = fit(adata).var["srgmm_confidence"]
    assert confidence[:6].mean() < 0.9 < 0.99 < confidence[6:].min()


def test_a_search_on_a_sample_is_finished_on_all_spots(monkeypatch):
    monkeypatch.setattr(layout, "SAMPLE_SIZE", 600)
    adata = fit(counts(35))
    summary = adata.uns["srgmm"]
    assert summary["trace"].groupby("start")["n_spots"].first().tolist()[-2:] == [600, 35**2]
    assert summary["best_start"] == summary["trace"]["start"].max()
    assert adjusted_rand_score(adata.var["truth"], adata.var["srgmm"]) == 1
