import numpy as np
import pytest
from samples import fit
from sklearn.metrics import adjusted_rand_score

import srgmm as sg
from srgmm._engine.tissue import shards


def test_textures_are_found_whatever_the_genes_offsets_and_scales():
    adata = sg.datasets.simulate((40, 20), n_spots=400, nugget=(0.5, 0.1), scale=(1, 1.5))
    rng = np.random.default_rng(0)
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


def test_a_few_odd_genes_do_not_take_a_cluster():
    adata = sg.datasets.simulate(
        (3, 70, 50), n_spots=300, scale=(0.01, 0.5, 1), kernel="gaussian", nugget=0.3
    )
    assert adjusted_rand_score(adata.var["true_cluster"][3:], fit(adata, 2).var["srgmm"][3:]) == 1


def test_a_search_on_a_sample_is_finished_on_all_spots(monkeypatch):
    monkeypatch.setattr(shards, "SUBSET_SIZE", 600)
    adata = fit(sg.datasets.simulate((20, 20), n_spots=1000), 2)
    summary = adata.uns["srgmm"]
    assert summary["trace"].groupby("start")["n_spots"].first().tolist()[-2:] == [600, 1000]
    assert summary["best_start"] == summary["trace"]["start"].max()
    assert adjusted_rand_score(adata.var["true_cluster"], adata.var["srgmm"]) == 1
