import pytest

import srgmm as sg


@pytest.fixture
def adata():
    adata = sg.datasets.simulated_tissue(n_spots=10, n_genes=400)
    adata.var["srgmm"] = adata.var["true_cluster"].cat.remove_categories("none")
    sg.tl.hallmark_enrichment(adata)
    return adata


def test_filters(adata):
    tests = adata.uns["srgmm_enrichment"]
    assert sg.get.enrichment(adata, max_pval_adj=None).equals(tests)
    assert sg.get.enrichment(adata)["term"].tolist() == tests.query("pval_adj <= 0.05")["term"].tolist()
    assert set(sg.get.enrichment(adata, 1)["cluster"]) == {"1"}
    assert sg.get.enrichment(adata, ["0", 2], max_pval_adj=1, n_top=2)["cluster"].tolist() == list("0022")


def test_returns_a_copy(adata):
    result = sg.get.enrichment(adata, max_pval_adj=None)
    result.loc[0, "overlap"] = -1
    assert adata.uns["srgmm_enrichment"]["overlap"].min() == 0


def test_harmless_subsets_stay_right(adata):
    for subset in adata[:5], adata[:, ::-1], adata[:, adata.var["srgmm"].notna().to_numpy()]:
        assert sg.get.enrichment(subset).equals(sg.get.enrichment(adata))


def test_changed_genes_need_a_rerun(adata):
    with pytest.raises(ValueError, match="Rerun"):
        sg.get.enrichment(adata[:, :100])
    adata.var["srgmm"] = adata.var["srgmm"].cat.rename_categories(list("1023"))
    with pytest.raises(ValueError, match="Rerun"):
        sg.get.enrichment(adata)


def test_errors_name_the_way_out(adata):
    with pytest.raises(KeyError, match=r"Run `srgmm\.tl\.hallmark_enrichment"):
        sg.get.enrichment(adata, key="true_cluster")
    with pytest.raises(KeyError, match="Asked for clusters"):
        sg.get.enrichment(adata, 9)
    with pytest.raises(ValueError, match="n_top"):
        sg.get.enrichment(adata, n_top=0)
