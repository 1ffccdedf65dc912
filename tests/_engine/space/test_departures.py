"""The local map of programs."""

import anndata as ad
import numpy as np
import pytest
from fields import field, lattice, smooth_programs
from samples import fit
from sklearn.metrics import roc_auc_score

import srgmm as sg


@pytest.fixture(scope="module")
def fitted():
    """Two programs. The first's genes leave it smoothly on the right, and from spot to spot on the left."""
    rng, right = np.random.default_rng(0), lattice(50)[:, 0] >= 25
    maps = [field(50, 3, rng) for _ in range(2)]
    smooth = [np.where(right, field(50, 3, rng), rng.lognormal(0, 0.5, 2500)) for _ in range(40)]
    rates = np.column_stack([*(maps[0] * x**0.7 for x in smooth), *[maps[1]] * 25, *[np.ones(2500)] * 300])
    return fit(
        ad.AnnData(rng.poisson(8 * rates), obsm={"spatial": lattice(50)}), "auto", cluster_by="pattern"
    )


@pytest.mark.parametrize("adjust", [True, False])
def test_it_shows_where_the_genes_vary_smoothly_and_only_in_their_own_program(fitted, adjust):
    local = sg.get.local_correlation(fitted, adjust=adjust)
    assert roc_auc_score(fitted.obsm["spatial"][:, 0] >= 25, local["0"]) > 0.95
    assert local["1"].nunique() == 1
    assert abs(local["1"].iloc[0]) < 0.05


def test_the_plot_says_what_is_flat_and_the_report_leaves_it_out(fitted, tmp_path):
    axes = sg.pl.spatial_correlation(fitted, scope="local", show=False)
    assert ["flat" in ax.texts[0].get_text() for ax in axes] == [False, True]
    sg.io.write_report(fitted, tmp_path / "a.html")
    assert (tmp_path / "a.html").read_text("utf-8").count("Local correlation of program") == 1


def test_a_program_that_genes_of_another_follow_too_is_not_in_its_map():
    rng, points = np.random.default_rng(0), lattice(50)
    own, spot = field(50, 4, rng), 1 + 3.0 * (np.linalg.norm(points - 15, axis=1) < 7)
    rates = [*(own * spot ** rng.normal(0, 0.25) for _ in range(40)), *[spot] * 25, *[np.ones(2500)] * 300]
    adata = ad.AnnData(rng.poisson(8 * np.column_stack(rates)), obsm={"spatial": points})
    local = sg.get.local_correlation(fit(adata, "auto", cluster_by="pattern"))["0"]
    assert abs(local[spot > 1].mean() - local[spot == 1].mean()) < 0.02


@pytest.mark.parametrize("depth", [50, 3000])
def test_counting_noise_gives_flat_maps(depth):
    local = sg.get.local_correlation(fit(smooth_programs(50, depth, [3, 6] * 2, 0), "auto"))
    assert local.nunique().tolist() == [1] * 4
