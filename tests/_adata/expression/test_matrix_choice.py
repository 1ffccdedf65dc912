"""Which matrix a call reads, on objects that have been through other tools."""

import anndata as ad
import numpy as np
import pandas as pd
import pytest
import scanpy as sc
from samples import assert_same_fit, fit
from scipy import sparse
from sklearn.metrics import adjusted_rand_score
from synthetic import planted

import srgmm as sg
from srgmm._adata.expression.features import other_features

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def adata():
    adata = planted(32, 900, 0, n_programs=3, n_flat=500)
    adata.var_names = "g" + adata.var_names
    return adata


@pytest.fixture(scope="module")
def clean():
    adata = planted(32, 900, 0, n_programs=3, n_flat=500)
    adata.var_names = "g" + adata.var_names
    return fit(adata, "auto")


def logged(adata, base=None, target_sum=None):
    sc.pp.normalize_total(adata, target_sum=target_sum)
    sc.pp.log1p(adata, base=base)
    del adata.uns["log1p"]
    return adata


def scaled(adata):
    adata.X = adata.X.toarray()
    sc.pp.scale(adata, max_value=10)
    return adata


def agreement(fitted, clean):
    return adjusted_rand_score(fitted.var["srgmm"].cat.codes, clean.var["srgmm"].cat.codes)


@pytest.mark.parametrize("name", ["counts", "raw_counts", "UMIs", "before"])
@pytest.mark.parametrize("scale", [False, True])
def test_counts_are_found_in_a_layer(adata, clean, name, scale, capsys):
    adata.layers[name], adata.layers["unspliced"] = adata.X.copy(), adata.X.multiply(adata.X > 2).tocsr()
    adata = logged(adata)
    adata.layers["a_log"] = adata.X.copy()
    fitted = fit(scaled(adata) if scale else adata, "auto")
    assert_same_fit(fitted, clean)
    assert fitted.uns["srgmm"]["params"]["layer"] == name
    assert capsys.readouterr().err.count(f"srgmm uses the counts in the layer {name!r}") == 1


@pytest.mark.parametrize("raw_is_logged", [False, True])
def test_raw_gives_the_counts_and_the_totals_of_dropped_genes(adata, raw_is_logged):
    kept = np.arange(adata.n_vars) % 2 == 0
    expected = fit(adata, "auto", mask_var=kept)
    adata.raw = logged(adata.copy()) if raw_is_logged else adata.copy()
    fitted = fit(scaled(logged(adata))[:, np.flatnonzero(kept)[::-1]].copy(), "auto", n_top_genes=None)
    assert fitted.uns["srgmm"]["params"]["use_raw"]
    assert agreement(fitted[:, ::-1], expected[:, kept]) > 0.95
    assert np.corrcoef(fitted.obs["srgmm_mean_1"], expected.obs["srgmm_mean_1"])[0, 1] > 0.999


NORMALISED = {
    "natural": logged,
    "base 2": lambda a: logged(a, 2, 1e4),
    "base 10": lambda a: logged(a, 10, 1e6),
    "base 3.7": lambda a: logged(a, 3.7, 1e3),
    "not logged": lambda a: sc.pp.normalize_total(a, target_sum=1e4, copy=True),
    "only logged": lambda a: sc.pp.log1p(a, copy=True),
    "by volume": lambda a: ad.AnnData(
        a.X.multiply(np.linspace(0.3, 3.1, 1024)[:, None]).tocsr(), var=a.var, obsm=a.obsm
    ),
}


@pytest.mark.parametrize("name", NORMALISED)
def test_counts_are_read_back_from_normalised_values(adata, clean, name):
    assert_same_fit(fit(NORMALISED[name](adata), "auto"), clean)


def test_rounded_logs_give_nearly_the_counts(adata, clean):
    logged(adata).X.data[:] = adata.X.data.round(3)
    assert agreement(fit(adata, "auto"), clean) > 0.98


def test_rounding_noise_changes_nothing(adata, clean):
    adata.X = adata.X.toarray() + np.random.default_rng(0).normal(0, 1e-6, adata.shape)
    assert_same_fit(fit(adata, "auto"), clean)


def test_one_half_does_not_switch_off_the_count_model(adata, clean):
    adata.X.data[5] = 0.5
    assert agreement(fit(adata, "auto"), clean) > 0.99


@pytest.mark.parametrize("normalise", [False, True])
def test_corrected_counts_are_a_guess_that_is_owned_up_to(adata, clean, normalise):
    adata.X.data *= np.random.default_rng(0).uniform(0.7, 1, adata.X.nnz).astype(np.float32)
    with pytest.warns(UserWarning, match="look like .*counts.*`layer`.*`transform=None`"):
        assert agreement(fit(logged(adata) if normalise else adata, "auto"), clean) > 0.9


def test_what_is_given_is_obeyed(adata):
    adata.layers["counts"] = adata.X.copy()
    adata.layers["log"] = logged(adata).X.copy()

    def chosen(**options):
        params = fit(adata, 2, n_top_genes=40, **options).uns["srgmm"]["params"]
        return params.get("layer"), params["transform"]

    assert chosen(transform=None) == (None, "none")
    assert chosen(transform="deviance") == chosen(flavor="paper") == ("counts", "deviance")
    assert chosen(layer="log") == ("log", "pearson")
    assert chosen(layer="X") == (None, "pearson")
    assert chosen(layer="log", flavor="paper") == chosen(layer="log", transform=None) == ("log", "none")


def test_scaled_values_alone_and_rival_layers_warn(adata):
    counts = adata.X.copy()
    with pytest.warns(UserWarning, match="are scaled, and no counts were found"):
        fit(scaled(logged(adata)), 2)
    adata.layers["counts"], adata.layers["raw"] = counts, 2 * counts
    with pytest.warns(UserWarning, match="'counts', 'raw' hold different counts"):
        fit(adata, 2)


def test_pp_and_pl_find_the_same_counts(adata):
    expected = sg.pp.highly_deviant_genes(adata, copy=True).var["binomial_deviance"]
    before = sg.pl.spot_summary(adata, show=False)[1].collections[0].get_array()
    adata.layers["counts"] = adata.X.copy()
    np.testing.assert_array_equal(
        sg.pl.spot_summary(logged(adata), show=False)[1].collections[0].get_array(), before
    )
    assert sg.pp.highly_deviant_genes(adata, copy=True).var["binomial_deviance"].equals(expected)


CONTROLS = """NegControlProbe_00042 NegControlCodeword_0500 UnassignedCodeword_0001 DeprecatedCodeword_0003
BLANK_0006 Blank-17 Blank.3 blank12 NegPrb3 Negative10 NegProbe-WTX SystemControl101 FalseCode7
antisense_PROKR2 DEPRECATED_ENSG00000211685
Intergenic_Region_1 ERCC-00002 CD3_TotalSeqB GRCh38_NegControlProbe_1"""
GENES = "NEGR1 BLNK blanks ERCC1 ERCC6L2 FPR1 FP236383.1 NEFL ANTXR1 Neg1a"


def test_controls_are_told_from_genes():
    names = [*CONTROLS.split(), *GENES.split()]
    assert set(np.array(names)[other_features(pd.DataFrame(index=names))]) == set(CONTROLS.split())
    kinds = ["Gene Expression", "protein_coding", "lncRNA", "Antibody Capture", "Protein Expression", "Peaks"]
    assert other_features(pd.DataFrame({"feature_type": kinds})).tolist() == [False] * 3 + [True] * 3
    assert not other_features(pd.DataFrame({"feature_types": kinds[3:4] * 5})).any()


def test_other_features_are_left_out_of_clusters_and_totals_unless_named(adata, clean):
    bright = np.random.default_rng(0).gamma(2, 300, (1024, 3)) * (1 + adata.obsm["spatial"][:, :1])
    others = ad.AnnData(
        sparse.csr_matrix(bright.round()), obs=adata.obs, var=pd.DataFrame(index=["CD3", "CD4", "Blank-1"])
    )
    both = ad.concat([adata, others], axis=1)
    both.obsm = adata.obsm
    both.var["feature_types"] = np.where(
        both.var_names.str.startswith("CD"), "Antibody Capture", "Gene Expression"
    )
    fitted = fit(both, "auto")
    assert_same_fit(fitted, clean)
    assert fitted.var["srgmm"][-3:].isna().all()
    assert fitted.uns["srgmm"]["params"]["n_features_left_out"] == 3
    assert fit(both, 2, mask_var=both.var_names != "CD4").var["srgmm"][-3:].notna().tolist() == [
        True,
        False,
        True,
    ]


FLAGS = {
    "gaps": pd.array([True, False, None], dtype="boolean"),
    "objects": np.array([True, False, np.nan], dtype=object),
    "integers": [1, 0, 0],
    "floats": [1.0, 0.0, np.nan],
    "text": ["TRUE", "false", "NA"],
    "categories": pd.Categorical(["yes", "no", None]),
}


@pytest.mark.parametrize("kind", FLAGS)
def test_flags_of_any_type(adata, kind):
    adata.var["highly_deviant"] = pd.Series(FLAGS[kind]).array.take(np.arange(adata.n_vars) % 3)
    assert fit(adata, 1).var["srgmm"].notna().tolist() == list(np.arange(adata.n_vars) % 3 == 0)


def test_flags_for_other_ends_are_obeyed_and_questioned(adata):
    adata.var["highly_variable"] = np.arange(adata.n_vars) % 2 == 0
    with pytest.warns(UserWarning, match="others follow the programs.*`mask_var=None`"):
        assert fit(adata, "auto").var["srgmm"].notna().equals(adata.var["highly_variable"])
    adata.var["highly_variable"] = adata.var["truth"] >= 0
    fit(adata, "auto")
    with pytest.warns(UserWarning, match="`n_top_genes=30` has no effect.*`mask_var=None`"):
        fit(adata, 2, n_top_genes=30)
