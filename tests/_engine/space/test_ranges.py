"""What a fit says of the size of each program's patches."""

import anndata as ad
import numpy as np
import pytest
from fields import binned, express, field, lattice, smooth_programs
from samples import fit
from synthetic import gradient, halves

import srgmm as sg

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def clusters(adata, by="truth", **options):
    fitted = fit(adata, "auto", **options)
    return (
        fitted.uns["srgmm"]["clusters"]
        .set_index(fitted.var.groupby("srgmm", observed=True)[by].median())
        .sort_index()
    )


@pytest.mark.parametrize(
    ("side", "depth", "ranges"), [(60, 2000, [3, 6]), (60, 200, [3, 6]), (180, 15, [9, 18])]
)
def test_planted_ranges_are_found_at_any_depth(side, depth, ranges):
    found = clusters(smooth_programs(side, depth, ranges * 3, 0), "range")
    assert len(found) == 6
    np.testing.assert_allclose(found["range"].groupby(level=0).median(), ranges, rtol=0.2)
    assert ((found["range_low"] < found.index) & (found.index < found["range_high"])).sum() >= 4
    assert (found["range_high"] < 2.2 * found["range_low"]).all()
    assert (found["neighbor_correlation"] > 0.8).all()
    assert (found["power"] > 1.5).all()


def test_neither_bins_nor_pools_nor_units_change_it():
    adata = smooth_programs(120, 40, [10, 14], 1)
    expected = clusters(adata)["range"]
    assert clusters(adata, pool_size=16)["range"].equals(expected)
    np.testing.assert_allclose(clusters(binned(adata, 9))["range"], expected, rtol=0.12)
    adata.obsm["spatial"] = adata.obsm["spatial"] * 37.1 + 1e5
    np.testing.assert_allclose(clusters(adata)["range"], 37.1 * expected, rtol=1e-4)


def test_a_large_program_is_not_echoed_in_a_small_one():
    rng = np.random.default_rng(0)
    rates = [field(60, 12, rng), rng.lognormal(0, 0.5, 3600)]
    found = clusters(express(rates, lattice(60), 1000, 0, n_genes=100, n_flat=100))
    assert abs(found.loc[1, "neighbor_correlation"]) < 0.07


def test_where_the_data_cannot_tell_there_is_a_reason_and_no_number():
    rng = np.random.default_rng(0)
    scattered = clusters(express([1 + 6.0 * (rng.random(2500) < 0.1)], lattice(50), 500, 0)).iloc[0]
    broad = clusters(gradient(40, 5, 30, 200)).iloc[0]
    assert (scattered["range_note"], broad["range_note"]) == (
        "no spatial signal",
        "too broad for the section",
    )
    assert scattered[["range", "range_low", "range_high"]].isna().all()
    assert broad[["range", "range_high"]].isna().all()
    assert 5 < broad["range_low"] < 40
    assert (abs(scattered["neighbor_correlation"]) < 0.06, scattered["noise_fraction"]) == (True, 1)


def test_cells_that_are_scattered_within_patches_have_the_range_of_those():
    rng = np.random.default_rng(0)
    rates = [field(90, 6, rng) * rng.lognormal(0, 0.6, 8100) for _ in range(4)]
    found = clusters(express(rates, lattice(90), 500, 0))
    assert found["range"].median() == pytest.approx(6, rel=0.2)
    share = np.expm1(0.25) / np.expm1(0.25 + 0.36)
    assert found["neighbor_correlation"].median() == pytest.approx(share, abs=0.08)


@pytest.mark.parametrize("depth", [300, 3000])
def test_noise_is_the_share_of_a_genes_variance_that_does_not_follow_the_pattern(depth):
    rates = field(60, 4, np.random.default_rng(0))
    adata = express([rates], lattice(60), depth, 0)
    x = adata.X.toarray()
    expected = np.outer(x.sum(axis=1), x.sum(axis=0)) / x.sum()
    residuals = ((x - expected) / np.sqrt(expected))[:, :25]
    explained = np.corrcoef(residuals.T, (rates - rates.mean()) * np.sqrt(x.sum(axis=1)))[-1, :-1] ** 2
    assert clusters(adata)["noise_fraction"].iloc[0] == pytest.approx(1 - explained.mean(), abs=0.05)


def test_a_comparison_measures_the_same_range():
    parts = [smooth_programs(50, 500, [3, 5], seed) for seed in range(4)]
    study, fitted = ad.concat(parts, label="sample", index_unique="-"), fit(parts[0], "auto")
    sg.tl.project(study, fitted, library_key="sample")
    study.obs["group"] = study.obs["sample"].isin(["0", "1"])
    sg.tl.compare(study, "group")
    values = study.uns["srgmm_comparison_samples"].query("measure == 'range' and sample == '0'")["value"]
    np.testing.assert_allclose(2**values, fitted.uns["srgmm"]["clusters"]["range"], rtol=0.03)


def test_halves_of_a_real_slide_agree(real_data):
    adata = fit(ad.read_h5ad(real_data / "visium_dlpfc_151510.h5ad"), "auto")
    first, second = (fit(half, "auto", init_labels="srgmm") for half in halves(adata, 0))
    others = second.var["srgmm"].groupby(first.var["srgmm"], observed=True).agg(lambda x: x.mode()[0])
    rho = [
        first.obs[f"srgmm_correlation_{k}"].corr(second.obs[f"srgmm_correlation_{x}"])
        for k, x in others.items()
    ]
    ratios = (
        first.uns["srgmm"]["clusters"]["range"]
        / second.uns["srgmm"]["clusters"]["range"][list(others)].to_numpy()
    )
    assert np.nanmedian(rho) > 0.8
    assert ratios.between(2 / 3, 1.5).sum() >= 0.85 * ratios.count() > 4
