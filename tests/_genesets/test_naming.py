import anndata as ad
import numpy as np
import pandas as pd
import pytest

import srgmm as sg
from srgmm._genesets._table import read_table

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture(scope="module")
def var():
    return sg.datasets.simulated_tissue(n_spots=10).var


def enrich(var, names, **options):
    adata = ad.AnnData(var=var.set_axis(pd.Index(list(names), dtype=str)))
    sg.tl.hallmark_enrichment(adata, "true_cluster", **options)
    return adata.uns["true_cluster_enrichment"], adata.uns["true_cluster_enrichment_params"]["organism"]


@pytest.mark.parametrize(
    "prefix", ["GRCh38_", "GRCh38___", "hg19-", "GRCh38-2020-A_", "Homo_sapiens.", "human:"]
)
def test_a_genomes_prefix(var, prefix):
    (tests, organism), (plain, _) = enrich(var, prefix + var.index), enrich(var, var.index)
    pd.testing.assert_frame_equal(tests.drop(columns="genes"), plain.drop(columns="genes"))
    assert organism == "human"
    assert tests["genes"][0].startswith(prefix)


@pytest.mark.parametrize("separator", "/.")
def test_a_joint_target_stands_for_each_of_its_genes(separator):
    joint = [x.replace("/", separator) for x in ["TPSAB1/B2", "FCGR3A/B", "CCL3/L1/L3", "KRT6A/B/C"]]
    names = [*joint, "HBA1/2", "CXCL1/2/3", "CXCL12", "TP53", "MYC", "EGFR"]
    var = pd.DataFrame({"true_cluster": list("aaaaaabbbb")})
    sets = {
        "last": ["TPSB2", "FCGR3B", "CCL3L1", "KRT6C", "HBA2", "CXCL3"],
        "all": ["HBA1", "HBA2", "CXCL12"],
    }
    tests = enrich(var, names, gene_sets=sets, min_size=1)[0].set_index(["cluster", "term"])
    assert tests["overlap"].to_dict() == {
        ("a", "last"): 6,
        ("a", "all"): 1,
        ("b", "all"): 1,
        ("b", "last"): 0,
    }


def test_two_genomes(var):
    mice = read_table().query("organism == 'human'").set_index("symbol")["orthologs"][var.index]
    is_mouse = (mice.str.split().str.len() == 1) & (np.arange(len(var)) % 3 == 0)
    assert (mice[is_mouse].str.upper() != var.index[is_mouse]).any()
    tests, _ = enrich(var, np.where(is_mouse, "mm10___" + mice, "GRCh38_" + var.index))
    assert tests["overlap"].sum() >= 0.995 * enrich(var, var.index)[0]["overlap"].sum()


@pytest.mark.parametrize("numbers", [range(1000), range(1, 1001), range(7, 30_007, 30)])
def test_row_numbers_are_not_entrez_ids(var, numbers):
    with pytest.raises(ValueError, match=r"row numbers.*`gene_symbols`"):
        enrich(var, map(str, numbers))
    tests, _ = enrich(var, map(str, numbers), gene_sets={"own": list(map(str, numbers[:40]))})
    assert tests["overlap"].sum() == 40


def test_case_tells_the_genes_of_a_fly_apart():
    names = ["dl", "Dl", "h", "H", "sna", "twi", "Myc", *(f"CG{i}" for i in range(13))]
    var = pd.DataFrame({"true_cluster": ["a", "b"] * 10})
    tests, organism = enrich(var, names, gene_sets={"set": ["dl", "h", "SNA", "Myc", "CG1"]})
    assert organism == "other"
    assert tests[["overlap", "background_size"]].to_numpy().tolist() == [[5, 20], [0, 20]]


def test_a_fish_is_not_called_human(var):
    names = [name.lower() + "ab"[i % 2] * (i % 5 < 2) for i, name in enumerate(var.index)]
    with pytest.warns(UserWarning, match="neither human nor mouse"):
        assert enrich(var, names)[1] == "other"
