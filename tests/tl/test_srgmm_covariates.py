"""Joint fits, and what is removed first."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
from samples import MODELS, assert_same_fit, counts, fit
from scipy import sparse
from synthetic import cells_with_niche, destroy

import srgmm as sg


def only_the_niche(adata):
    labels, truth = adata.var["srgmm"], adata.var["truth"]
    return (
        labels[truth == 5].value_counts().iloc[0] >= 18 and labels[truth.between(0, 4)].notna().mean() <= 0.1
    )


def test_with_the_types_of_cell_removed_a_niche_is_left():
    adata = cells_with_niche(0, 3000)
    assert not only_the_niche(fit(adata, "auto"))
    fitted = fit(adata, "auto", covariates="cell_type")
    assert only_the_niche(fitted)
    assert fitted.uns["srgmm"]["clusters"].loc["0", "spatial_pval_adj"] < 1e-6
    assert fitted.obs.groupby("cell_type", observed=True)["srgmm_mean_0"].mean().abs().max() < 0.02


def test_proportions_of_types_in_spots_of_several_cells():
    cells = cells_with_niche(0, 9000)
    spots = (cells.obsm["spatial"] * 30).astype(int) @ [30, 1]
    pool = sparse.csr_array((np.ones(9000), (np.unique(spots, return_inverse=True)[1], np.arange(9000))))
    adata = ad.AnnData(
        pool @ cells.X,
        var=cells.var,
        obsm={"spatial": pool @ cells.obsm["spatial"] / pool.sum(axis=1)[:, None]},
    )
    molecules = pool @ (pd.get_dummies(cells.obs["cell_type"]).to_numpy() * np.asarray(cells.X.sum(axis=1)))
    adata.obs[list("abcde")] = molecules / molecules.sum(axis=1, keepdims=True)
    assert only_the_niche(fit(adata, "auto", covariates=list("abcde")))


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_maps_are_at_right_angles_to_the_covariates(adata, model):
    adata.obs["x"], adata.obs["kind"] = np.sin(adata.obsm["spatial"][:, 0]), ["a", "b"] * 72
    fitted, roots = fit(adata, 2, covariates=["x", "kind"], **model), np.sqrt(np.ravel(adata.X.sum(axis=1)))
    design = np.column_stack([adata.obs["x"], adata.obs["x"] ** 3, adata.obs["kind"] == "a"]) * roots[:, None]
    assert np.abs(design.T @ fitted.obs.filter(like="srgmm_mean")).max().max() < 0.01 * roots.sum()
    rows = np.random.default_rng(0).permutation(144)
    assert_same_fit(fit(adata[rows], 2, covariates=["kind", "x"], **model), fitted, atol=1e-3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([None, "a", "b"] * 48, "'c' is missing for 48 spots.*Fill it in"),
        ([np.inf, 1.0, 2.0] * 48, "'c' is missing for 48 spots"),
        ([str(i) for i in range(144)], "leave too little to fit"),
    ],
)
def test_covariates_that_cannot_work(adata, values, message):
    adata.obs["c"] = values
    with pytest.raises(ValueError, match=message):
        sg.tl.srgmm(adata, covariates="c")
    with pytest.raises(KeyError, match=r"no column 'd'.*`covariates`"):
        sg.tl.srgmm(adata, covariates=["d"])
    assert not adata.uns


def test_covariates_that_explain_everything():
    adata = counts()
    adata.obs["kind"] = ["a", "b"] * 72
    adata.X = np.tile(adata.X[:2].toarray(), (72, 1))
    with pytest.raises(ValueError, match="leave nothing to fit"):
        sg.tl.srgmm(adata, covariates="kind")


@pytest.mark.parametrize(
    ("values", "message"), [("one", "has no effect"), ([1, 2, 3] * 48, "read as a number")]
)
def test_doubtful_covariates_warn(adata, values, message):
    adata.obs["c"] = values
    with pytest.warns(UserWarning, match=message):
        fit(adata, covariates="c")


def test_a_joint_fit_finds_a_rare_program_and_not_the_patients():
    adata, rng = sg.datasets.simulated_study(n_spots=300, n_genes=400), np.random.default_rng(0)
    adata.X, flat = adata.X.toarray(), np.flatnonzero(adata.var["true_cluster"] == "none")
    for index, spots in enumerate(np.split(np.arange(adata.n_obs), 8)):
        others = np.ix_(spots, np.delete(flat[:160], slice(20 * index, 20 * index + 20)))
        adata.X[others] = rng.binomial(adata.X[others], 0.1)  # so each patient has 20 genes of its own
        if index >= 2:
            destroy(adata, spots, np.flatnonzero(adata.var["true_cluster"] == "3"), "flat", rng)
    var = fit(adata, "auto", library_key="sample").var
    assert var["srgmm"].nunique() == 4
    assert (
        var["srgmm"][var["true_cluster"] == "3"].value_counts().iloc[0]
        >= 0.8 * (var["true_cluster"] == "3").sum()
    )
    assert var["srgmm"].iloc[flat].notna().mean() < 0.1
