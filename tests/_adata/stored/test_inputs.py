"""What may be done to an object after a fit: every later call is right, or refuses."""

from pathlib import Path

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc

import srgmm as sg
from srgmm._adata.expression import source
from srgmm._engine import limits

pytestmark = pytest.mark.filterwarnings("ignore")


def tissue():
    return sg.datasets.simulated_tissue(n_spots=400, n_genes=200)


def fit(adata, **options):
    return sg.tl.srgmm(adata, n_jobs=1, max_neighbors=6, copy=True, **options)


@pytest.fixture(scope="module")
def original():
    return fit(tissue(), microns_per_unit=2)


@pytest.fixture
def fitted(original):
    return original.copy()


@pytest.fixture(scope="module")
def compared():
    study = fit(sg.datasets.simulated_study(n_samples=3, n_spots=200, n_genes=200), library_key="sample")
    sg.tl.compare(study, "condition", reference="control", n_jobs=1)
    sg.tl.preservation(study, n_jobs=1)
    sg.tl.colocalization(study, n_jobs=1)
    return study


def pairs(adata):
    """Run a test that reads both the counts and the positions."""
    return sg.tl.colocalization(adata, n_jobs=1, copy=True).uns["srgmm_colocalization"]["correlation"]


def normalise(adata):
    sc.pp.normalize_total(adata)
    sc.pp.log1p(adata)


def test_the_matrix_of_the_fit_is_read_though_a_layer_has_other_counts():
    adata = tissue()
    counts = adata.X.copy()
    normalise(adata)
    adata = fit(adata, layer="X")
    expected = pairs(adata)
    adata.layers["counts"] = counts[::-1]
    np.testing.assert_allclose(pairs(adata), expected)


@pytest.mark.parametrize("place", ["layer", "raw"])
def test_the_counts_are_found_where_they_were_moved(fitted, place):
    expected = pairs(fitted)
    fitted.layers["counts"] = fitted.X[::-1]
    if place == "raw":
        fitted.raw = fitted.copy()
    else:
        fitted.layers["kept"] = fitted.X.copy()
    sc.pp.scale(fitted)
    np.testing.assert_allclose(pairs(fitted), expected)


@pytest.mark.parametrize("change", [sc.pp.scale, lambda x: x[::-1], lambda x: x[:, ::-1], lambda x: 2 * x])
def test_other_values_are_refused(fitted, change):
    fitted.X = change(fitted.X)
    with pytest.raises(ValueError, match=r"expression has changed.*fit again"):
        sg.tl.colocalization(fitted)
    assert "srgmm_colocalization" not in fitted.uns


def test_an_edit_keeps_the_transform():
    adata = fit(tissue(), transform="deviance", cluster_by="pattern")
    gene = sg.get.genes(adata, "0").index[0]
    merged = sg.tl.merge(adata, ["2", "3"], copy=True)
    after = sg.get.scores(merged)[merged.var["srgmm"][gene]]
    np.testing.assert_allclose(after, sg.get.scores(adata)["0"], atol=1e-3)


def test_lengths_follow_the_unit(fitted, original):
    sg.tl.colocalization(fitted)
    fitted.obsm["spatial"] = fitted.obsm["spatial"] * [5, -5] + 3
    sg.tl.rename(fitted, {"0": "Core"})  # which stores the summary again
    np.testing.assert_allclose(sg.get.programs(fitted)["range"], 5 * sg.get.programs(original)["range"])
    with pytest.raises(ValueError, match="another unit"):
        sg.get.colocalization(fitted)
    sg.tl.merge(fitted, ["2", "3"])
    assert fitted.uns["srgmm"]["params"]["microns_per_unit"] == pytest.approx(2 / 5)


def test_other_distances_are_refused(fitted):
    fitted.obsm["spatial"] = fitted.obsm["spatial"] * [1, 3]
    with pytest.raises(ValueError, match=r"distances between spots.*\[:, 3:5\]"):
        sg.tl.colocalization(fitted)
    fitted.obsm["spatial"] = fitted.obsm["srgmm_input"][:, 3:5]
    sg.tl.colocalization(fitted)


def test_a_covariate_may_be_renamed_but_not_changed():
    adata = tissue()
    adata.obs["batch"] = pd.Categorical(np.where(np.arange(adata.n_obs) % 2, "a", "b"))
    adata = fit(adata, covariates="batch")
    adata.obs["batch"] = adata.obs["batch"].cat.rename_categories(["x", "y"])
    pairs(adata)
    adata.obs["batch"] = np.sort(adata.obs["batch"])
    with pytest.raises(ValueError, match="covariate"):
        pairs(adata)


def test_dropped_genes_leave_the_depths_but_stop_a_comparison(compared):
    labelled = compared[:, compared.var["srgmm"].notna()].copy()
    np.testing.assert_allclose(pairs(labelled), pairs(compared), atol=1e-6)
    with pytest.raises(ValueError, match="Genes have been dropped"):
        sg.tl.compare(labelled, "condition")
    with pytest.raises(ValueError, match="genes were dropped"):
        pairs(labelled[:, ::2])


@pytest.mark.parametrize("getter", [sg.get.comparison, sg.get.preservation, sg.get.colocalization])
def test_tests_do_not_outlive_their_spots(compared, getter):
    pd.testing.assert_frame_equal(getter(compared[::-1].copy()), getter(compared))
    for subset in (compared[compared.obs["sample"] != "treated 1"], compared[1:]):
        with pytest.raises(ValueError, match=r"Samples or spots were removed.*Rerun"):
            getter(subset)


def test_a_study_notices_other_groups_and_sections(compared):
    study = compared.copy()
    study.obs["condition"] = study.obs["condition"].to_numpy()[::-1]
    with pytest.raises(ValueError, match="'condition'"):
        sg.get.comparison(study)
    study.obs["sample"] = study.obs["condition"]
    with pytest.raises(ValueError, match="sections in"):
        pairs(study)


def test_an_older_fit_notices_lost_samples_and_joins():
    saved = ad.read_h5ad(Path(__file__).parents[2] / "data" / "format_3.h5ad")
    with pytest.raises(ValueError, match="removed or renamed"):
        sg.get.comparison(saved[saved.obs["sample"] != saved.obs["sample"].iloc[0]])
    with pytest.raises(ValueError, match="not from the fit"):
        sg.get.scores(join(saved, saved))


def join(*parts):
    return ad.concat(parts, label="slide", index_unique="-", merge="first", uns_merge="first")


def test_fits_cannot_be_joined_but_projections_can(fitted):
    other = tissue()[:300].copy()
    for both in (join(fitted, fit(other)), join(fitted, other)):
        for call in (sg.get.scores, sg.tl.colocalization, sg.pl.spatial_mean):
            with pytest.raises(ValueError, match=r"not from the fit.*srgmm.tl.project"):
                call(both)
    both = join(*(sg.tl.project(part, fitted, copy=True) for part in (other, tissue()[100:].copy())))
    assert len(sg.get.scores(both)) == 600
    sg.tl.preservation(both, "slide")


def test_annotation_outlives_a_second_call_a_file_and_an_edit(fitted, tmp_path):
    genes = list(sg.get.genes(fitted, "0", n_top=5).index)
    fitted.obs["type"] = np.where(sg.get.scores(fitted)["0"] > 0, "core", "rest")
    sg.tl.annotate(fitted, markers={"Tumour/core": genes})
    sg.tl.annotate(fitted, groupby="type")
    before = sg.get.programs(fitted).loc["0"].drop("family")
    assert before["name"] == "Tumour/core"
    fitted = saved(fitted, None, tmp_path)
    sg.tl.merge(fitted, ["2", "3"])
    label = fitted.var["srgmm"][genes[0]]
    columns = ["name", "kind", "evidence", "cell_types", "explained_by_types"]
    for _ in range(2):
        assert sg.get.programs(fitted).loc[label, columns].tolist() == before[columns].tolist()
        assert label in set(fitted.uns["srgmm_cell_types"]["cluster"])
        fitted = saved(fitted, None, tmp_path)
        sg.tl.annotate(fitted)
    sg.tl.annotate(fitted, markers={})
    assert sg.get.programs(fitted)["name"][label] != "Tumour/core"


def test_too_many_spots_are_refused_before_anything_is_read(fitted, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SPOTS", 399)
    bare = ad.AnnData(obs=fitted.obs[[]])
    for call in (sg.tl.srgmm, lambda adata: sg.tl.project(adata, fitted)):
        with pytest.raises(ValueError, match="up to 399"):
            call(bare)


def test_getters_of_stored_results_do_not_read_the_matrix(compared, monkeypatch):
    monkeypatch.delattr(source, "read_spots")
    for getter in (sg.get.scores, sg.get.programs, sg.get.genes, sg.get.comparison, sg.get.colocalization):
        assert len(getter(compared))


def fewer_spots(adata, rng, _):
    return adata[rng.random(adata.n_obs) < 0.8].copy()


def fewer_genes(adata, rng, _):
    is_safe = adata.var["srgmm"].notna().to_numpy() & (rng.random() < 0.7)
    return adata[:, is_safe | (rng.random(adata.n_vars) < 0.8)].copy()


def reordered(adata, rng, _):
    return adata[rng.permutation(adata.n_obs), rng.permutation(adata.n_vars)].copy()


def normalised(adata, *_):
    if "log1p" not in adata.uns and adata.X.min() >= 0:
        normalise(adata)
    return adata


def scaled(adata, *_):
    sc.pp.scale(adata)
    return adata


def converted(adata, rng, _):
    factor = rng.choice([0.25, 8])
    adata.obsm["spatial"] = adata.obsm["spatial"] * factor
    adata.uns["factor"] = adata.uns.get("factor", 1) * factor
    return adata


def joined(adata, *_):
    other = fit(tissue()[:200].copy())
    other.obs_names += f"-{adata.n_obs}"
    return ad.concat([adata, other], merge="first", uns_merge="first")


def saved(adata, _, folder):
    adata.write_h5ad(folder / "saved.h5ad")
    return ad.read_h5ad(folder / "saved.h5ad")


def edited(adata, *_):
    return or_none(lambda x: sg.tl.merge(x, ["2", "3"], n_jobs=1, copy=True), adata) or adata


def or_none(call, adata):
    """Return the result, or None for a refusal that names a way out."""
    try:
        return call(adata)
    except (KeyError, ValueError) as error:
        if not any(word in str(error) for word in ("srgmm.tl.", "Choose", "clusters are")):
            raise
        return None


HARMLESS = [reordered, normalised, converted, saved]
STEPS = [*HARMLESS, fewer_spots, fewer_genes, scaled, joined, edited]


@pytest.mark.parametrize("seed", range(30))
def test_after_any_steps_a_getter_is_right_or_refuses(original, seed, tmp_path):
    rng = np.random.default_rng(seed)
    steps = rng.choice(HARMLESS if seed < 4 else STEPS, 3)
    adata = sg.tl.colocalization(original, n_jobs=1, copy=True)
    for step in steps:
        adata = step(adata, rng, tmp_path)
    was_edited = "edits" in adata.uns["srgmm"]["params"]
    truth = edited(original) if was_edited else original
    factor = adata.uns.get("factor", 1)
    getters = {
        "scores": sg.get.scores,
        "ranges": lambda x: sg.get.programs(x)["range"],
        "stored": sg.get.colocalization,
        "local": lambda x: sg.get.local_correlation(x)[sg.get.programs(x).index],
        "pairs": pairs,
    }
    found = {name: or_none(getter, adata) for name, getter in getters.items()}

    if set(steps) <= set(HARMLESS):
        assert {name for name, value in found.items() if value is None} <= (
            {"stored"} if factor != 1 else set()
        )
    if joined in steps:
        assert all(found[name] is None for name in ("scores", "stored", "local", "pairs"))
    if found["scores"] is not None:
        np.testing.assert_allclose(found["scores"], sg.get.scores(truth).loc[adata.obs_names], atol=0.02)
    if found["ranges"] is not None:
        np.testing.assert_allclose(found["ranges"], factor * sg.get.programs(truth)["range"], rtol=0.02)
    if found["stored"] is not None:
        assert (adata.n_obs, factor, was_edited) == (original.n_obs, 1, False)
    if found["local"] is not None:
        expected = getters["local"](truth).loc[adata.obs_names]
        np.testing.assert_allclose(found["local"], expected, atol=0.02)
    if found["pairs"] is not None:
        np.testing.assert_allclose(found["pairs"], pairs(truth[adata.obs_names]), atol=0.02)
