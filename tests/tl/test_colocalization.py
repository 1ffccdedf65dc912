"""Which programs lie together."""

import anndata as ad
import naive
import numpy as np
import pandas as pd
import pytest
from fields import express, field, lattice, rims, smooth_programs
from samples import fit

import srgmm as sg


def relations(adata, **options):
    """Index the pairs by their planted programs."""
    fitted = fit(adata, "auto", **options)
    sg.tl.colocalization(fitted)
    truth, pairs = fitted.var.groupby("srgmm", observed=True)["truth"].median(), sg.get.colocalization(fitted)
    ends = np.sort([truth[pairs[name]] for name in ("cluster", "other")], axis=0).astype(int)
    return pairs.set_index(pd.MultiIndex.from_arrays(ends)).sort_index()


@pytest.fixture(scope="module")
def fitted():
    adata = fit(rims(0), "auto")
    sg.tl.colocalization(adata)
    return adata


def test_a_rim_is_adjacent_to_its_core():
    found = relations(rims(0))
    assert found["relation"].tolist() == ["adjacent"] + ["none"] * 5
    assert 2 < found["distance"].iloc[0] < 8
    np.testing.assert_allclose(found["pval_adj"], naive.benjamini_hochberg(found["pval"]))


def test_in_three_dimensions():
    found = relations(rims(0, 22, 3))
    assert found["relation"].tolist() == ["adjacent"] + ["none"] * 5


def test_over_sections_that_lie_on_top_of_each_other():
    parts = [rims(seed, 40) for seed in range(3)]
    adata = ad.concat(parts, label="section", index_unique="-", merge="same")
    assert relations(adata, library_key="section")["relation"].tolist() == ["adjacent"] + ["none"] * 5


@pytest.mark.parametrize("depth", [200, 3000])
def test_programs_that_share_a_field_are_together_or_apart_at_any_depth(depth):
    rng = np.random.default_rng(0)
    shared, *own = (field(70, length, rng) for length in (5, 3, 3, 3))
    rates = [shared * own[0], shared * own[1], own[2] / shared]
    found = relations(express(rates, lattice(70), depth, 0, n_flat=800))
    assert found["relation"].tolist() == ["together", "apart", "apart"]
    assert (found["distance"] == 0).all()
    np.testing.assert_allclose(found["correlation"], np.corrcoef(rates)[np.triu_indices(3, 1)], atol=0.12)


def test_cells_of_two_types_in_the_same_patches_are_adjacent():
    rng = np.random.default_rng(0)
    kinds = np.where(field(80, 5, rng) > 1.3, rng.integers(3, size=6400), -1)
    found = relations(express([1 + 8.0 * (kinds == k) for k in range(2)], lattice(80), 200, 0))
    assert (found["relation"].tolist(), found["distance"].iloc[0] < 3) == (["adjacent"], True)


@pytest.mark.parametrize("n_flat", [0, 60, 400])
def test_independent_smooth_programs_are_unrelated_though_counts_are_shares(n_flat):
    found = relations(smooth_programs(70, 2000, [2, 4, 8] * 3, n_flat, n_flat=n_flat))
    assert len(found) == 36
    assert (found["pval"] < 0.05).sum() <= 2
    assert found["correlation"].abs().max() > 0.15  # which a test of independent spots would call


def test_the_errors_are_the_spread_between_independent_programs():
    adata = fit(smooth_programs(60, 1000, [3, 6] * 7, 0, n_flat=4000), "auto")
    sg.tl.colocalization(adata)
    curves = adata.uns["srgmm_colocalization_curves"]
    spreads = (curves["correlation"] / curves["error"]).groupby(curves["distance"]).std()
    assert spreads.iloc[:5].between(0.75, 1.15).all()


def test_the_xenium_breast(real_data):
    adata = sg.tl.srgmm(ad.read_h5ad(real_data / "xenium_human_breast_crop.h5ad"), copy=True)
    sg.tl.colocalization(adata)

    def relation(gene, other):
        pairs = sg.get.colocalization(adata, adata.var["srgmm"][gene]).set_index("other")
        return pairs["relation"][adata.var["srgmm"][other]]

    assert (relation("KRT14", "ERBB2"), relation("MS4A1", "CD3E")) == ("adjacent", "adjacent")
    assert (relation("CD8A", "CD3E"), relation("ERBB2", "CXCL12")) == ("together", "apart")
    assert relation("EPCAM", "POSTN") == "adjacent"  # the fibroblasts that line the ducts
    assert relation("CPA3", "ELF5") in ("none", "apart")  # though both have KIT


def test_the_rim_of_a_large_core_is_adjacent_and_the_rest_of_the_tissue_apart():
    points = lattice(110)
    distances = np.hypot(*(points % 55 - 27).T) - 20
    masks = distances < 0, np.abs(distances - 1.5) < 1.5, distances > 3
    found = relations(express([1 + 9.0 * mask for mask in masks], points, 300, 0, 12, 200), max_neighbors=2)
    assert found["relation"][[(0, 1), (0, 2)]].tolist() == ["adjacent", "apart"]
    assert found["core"][0, 1] != found["core"][0, 2] == ""
    assert found["distance"][0, 1] < 3
    assert found["correlation"][0, 1] > 0


def test_cells_that_are_mixed_at_random_are_unrelated():
    rng = np.random.default_rng(0)
    kinds = rng.integers(5, size=4000)
    found = relations(
        express([0.2 + 8.0 * (kinds == k) for k in range(5)], rng.random((4000, 2)), 200, 0, 15, 150)
    )
    assert found["relation"].tolist() == ["none"] * 10


def test_each_group_has_its_own_relations(tmp_path):
    rng = np.random.default_rng(0)
    shared, *own = (field(50, 3, rng) for _ in range(3))
    designs = {"alike": [shared * own[0], shared * own[1]], "opposed": [shared * own[0], own[1] / shared]}
    parts = {name: express(rates, lattice(50), 500, 0) for name, rates in designs.items()}
    adata = fit(ad.concat(parts, label="section", index_unique="-"), "auto", library_key="section")
    sg.tl.colocalization(adata, groupby="section")
    found = sg.get.colocalization(adata).set_index("group")["relation"]
    assert found.to_dict() == {"alike": "together", "opposed": "apart"}
    assert sg.pl.colocalization(adata, group="opposed", pair=(0, 1), show=False).lines[0].get_ydata()[0] < 0
    sg.io.write_report(adata, tmp_path / "a.html")
    assert "apart, in opposed" in (tmp_path / "a.html").read_text("utf-8")
    with pytest.raises(ValueError, match="'alike', 'opposed'"):
        sg.pl.colocalization(adata, group="other")


def test_order_units_and_threads_change_nothing(fitted):
    rng = np.random.default_rng(0)
    moved = fitted[rng.permutation(fitted.n_obs), rng.permutation(fitted.n_vars)].copy()
    moved.obsm["spatial"] = moved.obsm["spatial"] * 3.7 - 500
    sg.tl.colocalization(moved, n_jobs=5)
    expected = sg.get.colocalization(fitted)
    pd.testing.assert_frame_equal(
        sg.get.colocalization(moved), expected.assign(distance=3.7 * expected["distance"]), rtol=1e-3
    )


@pytest.mark.parametrize("format", ["h5ad", "zarr"])
def test_it_survives_a_file_and_not_a_refit(fitted, format, tmp_path):
    getattr(fitted.copy(), f"write_{format}")(tmp_path / f"fit.{format}")
    read = getattr(ad, f"read_{format}")(tmp_path / f"fit.{format}")
    for getter in (sg.get.colocalization, sg.get.correlogram):
        pd.testing.assert_frame_equal(getter(read), getter(fitted), check_dtype=False)
    sg.io.write_report(read, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(text in page for text in ("Colocalization of", "Composite of", "adjacent, at", " units ("))
    sg.tl.srgmm(read, 2, cluster_by="texture")
    assert (set(read.uns), "srgmm_regions" in read.obsm) == ({"srgmm"}, False)
    with pytest.raises(KeyError, match=r"Run `srgmm\.tl\.colocalization"):
        sg.get.colocalization(read)


def test_the_getter_puts_the_cluster_that_was_asked_for_first(fitted):
    pairs = sg.get.colocalization(fitted, 2)
    assert (set(pairs["cluster"]), set(pairs["other"])) == ({"2"}, {"0", "1", "3"})
    assert len(sg.get.colocalization(fitted, relation="adjacent")) == 1


def test_a_projection_has_no_number_for_a_program_that_was_not_found(fitted):
    lost = fitted.var["srgmm"] == fitted.var["srgmm"].iloc[99]
    other = rims(1)[:, ~lost.to_numpy()].copy()
    with pytest.warns(UserWarning, match="Too few genes"):
        sg.tl.project(other, fitted)
    sg.tl.colocalization(other)
    pairs = sg.get.colocalization(other)
    assert (pairs["pval"].isna().sum(), pairs["relation"].tolist()) == (3, ["adjacent"] + ["none"] * 5)
    assert sg.get.correlogram(other).groupby("cluster")["correlation"].count().eq(0).sum() == 1
    assert sg.pl.colocalization(other, return_fig=True).axes


def test_one_program_is_refused(adata):
    with pytest.raises(ValueError, match="only one program"):
        sg.tl.colocalization(fit(adata, 1))


def test_the_plot_marks_each_related_pair_once(fitted):
    ax = sg.pl.colocalization(fitted, show=False)
    [found] = sg.get.colocalization(fitted, relation="adjacent").itertuples()
    labels = [tick.get_text().partition(":")[0] for tick in ax.get_xticklabels()]
    together, adjacent, apart = (marks.get_offsets().astype(int) for marks in ax.collections)
    assert (len(together), len(apart)) == (0, 0)
    assert [{labels[x], labels[y]} for x, y in adjacent] == [{found.cluster, found.other}]
    curve = sg.pl.colocalization(fitted, pair=(found.other, found.cluster), show=False).lines[0]
    assert max(curve.get_ydata()) == found.correlation
    with pytest.raises(ValueError, match="Name two programs"):
        sg.pl.colocalization(fitted, clusters=0)
